"""Reading what is integrated: f, its log, or several outputs and the quantities made of them."""

from collections.abc import Mapping
from typing import Any

from mcpipe.config.checks.functions import Reader
from mcpipe.config.places import Place
from mcpipe.config.schema import FUNCTION_KEYS
from mcpipe.errors import InputError, suggestion
from mcpipe.formulas import values
from mcpipe.formulas.compiler import Scope
from mcpipe.integrands.integrand import Function, Integrand, Rows
from mcpipe.integrands.measures.domains import Variable
from mcpipe.integrands.quantities import Quantity
from mcpipe.integrands.user_code.callables import Call, Simulator

_LOG = Quantity(None, Scope({}, {"integral": None}).formula("log(integral)"), ("integral",))


def read_simulator(entry: Mapping[str, Any], reader: Reader, place: Place) -> Integrand | None:
    code = (place / "simulate").read(reader.code, entry["simulate"])
    if "outputs" not in entry:
        return Integrand(Simulator(code, reader.params))
    with (place / "outputs").checking():
        if isinstance(entry["outputs"], Mapping):
            raise InputError("with simulate, this lists keys of its dict, as in [reward, length].")
        names = tuple(dict.fromkeys(values.several(values.text)(entry["outputs"])))
        quantities = _quantities(entry.get("quantity"), names, reader, place)
        return Integrand(Simulator(code, reader.params, names), (), quantities)
    return None


def read_function(
    entry: Mapping[str, Any],
    typed_quantities: Any,
    reader: Reader,
    variables: tuple[Variable, ...],
    place: Place,
) -> Integrand | None:
    """`entry` has one of the FUNCTION_KEYS. After reporting a mistake, return None."""
    (key,) = (key for key in FUNCTION_KEYS if key in entry)
    before = len(place.problems)
    with (place / key).checking():
        if key == "outputs":
            f, names = _outputs(entry[key], reader, variables, place / key)
            quantities = _quantities(typed_quantities, names, reader, place)
            integrand = Integrand(f, variables, quantities)
        else:
            is_log = key == "log_f"
            f = reader.function(entry[key], variables)
            integrand = Integrand(f, variables, (_LOG,) * is_log, is_log)
        if len(place.problems) > before:
            return None
        if stray := f.variables - {variable.name for variable in variables}:
            raise InputError(f'this uses "{min(stray)}", which is not in its own over.')
        return integrand
    return None


def _outputs(
    typed: Any, reader: Reader, variables: tuple[Variable, ...], place: Place
) -> tuple[Function | Rows, tuple[str, ...]]:
    if callable(typed) or (isinstance(typed, Mapping) and list(typed) == ["call"]):
        call = Call(reader.code(typed), variables, reader.params).with_its_keys()
        return call, call.keys
    named = values.named("{top: x * exp(-x), bottom: exp(-x)}")(typed)
    named = {name: value for name, value in named.items() if value is not None}
    if not named:
        raise InputError("name one output or more.")
    functions = [(place / name).read(reader.function, value) for name, value in named.items()]
    if None in functions or any(isinstance(function, Call) for function in functions):
        return Rows(tuple(functions)), tuple(named)
    return reader.scope.stacked([values.formula_text(v) for v in named.values()]), tuple(named)


def _quantities(
    typed: Any, outputs: tuple[str, ...], reader: Reader, place: Place
) -> tuple[Quantity, ...]:
    for name in outputs:
        if values.identifier(name) in reader.params:
            raise InputError(f'the output "{name}" has the name of a param.')
    scope = Scope(reader.params, dict.fromkeys(outputs))

    def quantity(text: Any) -> Quantity:
        if not (formula := scope.formula(values.formula_text(text))).variables:
            raise InputError(f'"{text}" uses no output. They are {", ".join(outputs)}.')
        return Quantity(str(text).strip(), formula, outputs)

    read = (place / "quantity").read(
        values.several(quantity), list(outputs) if typed is None else typed
    )
    return tuple({each.name: each for each in read or [quantity(outputs[0])]}.values())


def read_exact(typed: Any, integrand: Integrand, reader: Reader) -> dict[int, float]:
    """Give the true values by the numbers of their quantities. A lone value is the first's."""
    if not isinstance(typed, Mapping):
        return {0: reader.number(typed)}
    names = [quantity.name for quantity in integrand.quantities if quantity.name]
    if not names:
        raise InputError("this must be a number or a formula. A map is for several quantities.")
    numbers = {"".join(name.split()): i for i, name in enumerate(names)}
    found = {}
    for name, value in typed.items():
        if (number := numbers.get("".join(str(name).split()))) is None:
            raise InputError(f'"{name}" is not a quantity here. {suggestion(str(name), names)}')
        found[number] = reader.number(value)
    return found
