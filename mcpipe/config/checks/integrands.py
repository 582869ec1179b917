"""From an integrand's definition to its problems, one for each value of its params."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from mcpipe.config.checks.bodies import read_exact, read_function, read_simulator
from mcpipe.config.checks.functions import Reader
from mcpipe.config.checks.levels import COARSER, built_levels, with_finest
from mcpipe.config.checks.proposals import read_proposal
from mcpipe.config.checks.statements import statement, words
from mcpipe.config.checks.variables import read_variables
from mcpipe.config.places import Place
from mcpipe.config.schema import FUNCTION_KEYS
from mcpipe.errors import InputError
from mcpipe.experiment import Problem
from mcpipe.formulas import values
from mcpipe.formulas.compiler import Scope
from mcpipe.integrands.hints import Event, Hints
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.location_scale import prepared

_FORM = dict.fromkeys((*FUNCTION_KEYS, "over", "dim"), values.anything)
_NOT_FORMULAS = ("f", "simulate", "params", "label", "description", "depends")
_NOT_FOR_SIMULATORS = (
    *("f", "log_f", "over", "let", "dim", "proposals", "conditional", "region", "score"),
)


def param_count(entry: Mapping[str, Any]) -> int:
    return prod(len(v) for v in entry.get("params", {}).values() if isinstance(v, list))


def unmentioned(entry: Mapping[str, Any], elsewhere: str) -> tuple[str, ...]:
    """The params that no formula uses, here or `elsewhere`.

    A control or a score that is a Python function may take any of them, so then there are none.
    """
    params, f = entry.get("params", {}), entry.get("f")
    rest = repr([value for key, value in entry.items() if key not in _NOT_FORMULAS]) + elsewhere
    if re.search(r"\{'call'|<function|<bound", rest):
        return ()
    words = re.findall(r"\w+", f"{f if isinstance(f, str) else ''} {rest} {list(params.values())}")
    return tuple(name for name in params if name not in words)


def read_problems(
    name: str, entry: Mapping[str, Any], place: Place, folders: Sequence[Path]
) -> Iterator[tuple[Problem, Hints]]:
    """`entry` has been converted. Stops at the first value of the params that has a mistake."""
    if "simulate" in entry:
        for key in (key for key in _NOT_FOR_SIMULATORS if key in entry):
            (place / key).report("this does not go with simulate, which is a black box.")
    elif not _is_complete(entry, place, "An integrand has f and over, or else simulate."):
        return
    if "quantity" in entry and "outputs" not in entry:
        (place / "quantity").report("this is a function of outputs, and there are none.")
    data = [
        (place / "depends").read(lambda p: _data_file(p, folders), p)
        for p in entry.get("depends", ())
    ]
    if (typed := (place / "levels").read(with_finest, entry)) is None:
        return
    axes = [
        (place / "params" / key).read(values.several(values.anything), v)
        for key, v in typed.items()
    ]
    if None in axes or None in data:
        return
    codes: dict[str, Any] = {}
    for combination in product(*axes):
        before, chosen = len(place.problems), dict(zip(typed, combination, strict=True))
        params = _params(chosen, entry, place / "params")
        if len(params) < len(typed):
            return
        shown = {key: _as_shown(chosen[key], value) for key, value in params.items()}
        found = _problem(name, entry, place, Reader(params, folders, data, codes), shown)
        if found and "levels" in entry and len(place.problems) == before:
            hints = found[0][1]
            with (place / "levels").checking():
                at = partial(_at_level, entry, place, Reader(chosen, folders, data, codes))
                hints = replace(hints, levels=built_levels(entry["levels"][1], hints.integrand, at))
            found = [(problem, hints) for problem, _ in found]
        if found is None or len(place.problems) > before:
            return
        yield from found


def _at_level(
    entry: Mapping[str, Any], place: Place, reader: Reader, value: float, coarser: float | None
) -> Integrand | None:
    """The reader's params are as typed, since others may follow from the one that changes."""
    params = _params({**reader.params, entry["levels"][0]: value}, entry, place / "params")
    integrand, _ = _integrand(entry, place, replace(reader, params=params), coarser)
    return integrand and prepared(integrand)


def _is_complete(entry: Mapping[str, Any], place: Place, rule: str = "") -> bool:
    given = [key for key in FUNCTION_KEYS if key in entry]
    if len(given) > 1:
        (place / given[1]).report(f"give {given[0]} or {given[1]}, not both.")
    elif not given or "over" not in entry:
        place.report(f"{'over' if given else 'f'} is missing. {rule}".strip())
    return len(given) == 1 and "over" in entry


def _data_file(name: str, folders: Sequence[Path]) -> Path:
    if (found := next((f / name for f in folders if (f / name).is_file()), None)) is None:
        raise InputError(f'there is no file "{name}" in {" or ".join(map(str, folders))}.')
    return found


def _params(typed: Mapping[str, Any], entry: Mapping[str, Any], place: Place) -> dict[str, Any]:
    bodies = [entry[key] for key in FUNCTION_KEYS if key in entry]
    if isinstance(outputs := entry.get("outputs"), Mapping) and "call" not in outputs:
        bodies = list(outputs.values())
    is_python = "simulate" in entry or not all(isinstance(b, str | int | float) for b in bodies)
    params: dict[str, Any] = {}
    for key, value in typed.items():
        with (place / key).checking():
            params[values.identifier(key)] = _param(values.literal(value), Scope(params), is_python)
    return params


def _param(value: Any, scope: Scope, is_python: bool) -> Any:
    if isinstance(value, list):
        return [_param(item, scope, is_python) for item in value]
    if isinstance(value, int | float) or (is_python and not isinstance(value, str)):
        if isinstance(value, int | float | dict | None):
            return values.plain(value, "a param")
        raise InputError(f"a param is a number, text or a list, not a {type(value).__name__}.")
    try:
        found = scope.value(values.formula_text(value))
    except InputError:
        # A Python function may want a word, such as a file's name.
        if is_python and not value[:1].isdigit():
            return value
        raise
    return (
        int(found) if isinstance(found, float) and abs(found) < 2**53 and found % 1 == 0 else found
    )


def _as_shown(typed: Any, value: Any) -> Any:
    """A param that follows from others is shown by its formula, so that it is no axis."""
    try:
        if isinstance(typed, str):
            Scope().value(typed)
    except InputError:
        return typed
    return value


def _integrand(
    entry: Mapping[str, Any], place: Place, reader: Reader, coarser: float | None = None
) -> tuple[Integrand | None, Reader]:
    """Give it, with a reader that knows its variables."""
    if "simulate" in entry:
        told = {COARSER: coarser} if "levels" in entry else {}
        return read_simulator(
            entry, replace(reader, params={**reader.params, **told}), place
        ), reader
    if (variables := read_variables(entry, reader.params, reader.limit, place)) is None:
        return None, reader
    reader = reader.over(variables, entry.get("let", {}), place / "let")
    return read_function(entry, entry.get("quantity"), reader, variables, place), reader


def _problem(
    name: str, entry: Mapping[str, Any], place: Place, reader: Reader, shown: Mapping[str, Any]
) -> list[tuple[Problem, Hints]] | None:
    """Give a problem for each quantity, or the one problem of a plain f."""
    integrand, reader = _integrand(entry, place, reader)
    if not (variables := reader.variables) and "simulate" not in entry:
        return None
    controls = {
        key: reader.control(key, control, place / "controls" / key)
        for key, control in entry.get("controls", {}).items()
    }
    proposals = {
        key: (place / "proposals" / key).read(
            lambda v: read_proposal(v, variables, reader.params), proposal
        )
        for key, proposal in entry.get("proposals", {}).items()
    }
    forms = {
        key: _form(key, entry, place, reader) for key in ("conditional", "region") if key in entry
    }
    if integrand is None:
        return None
    for key, form in forms.items():
        if form and (form.outputs, form.is_log) != (integrand.outputs, integrand.is_log):
            (place / key).report("this needs the same f, log_f or outputs as the integrand has.")
    exact = {}
    if "exact" in entry:
        with (place / "exact").checking():
            exact = read_exact(entry["exact"], integrand, reader)
    integrand, event = prepared(integrand), _event(entry, place, reader)
    hints = Hints(
        integrand=integrand,
        controls=controls,
        proposals=proposals,
        conditional=forms.get("conditional"),
        region=forms.get("region"),
        event=event,
        scope=reader.scope,
        read_proposal=partial(read_proposal, params=reader.params),
        read_control=reader.own_control,
    )
    problems = []
    for i, quantity in enumerate([each.name for each in integrand.quantities] or [None]):
        label = ": ".join(filter(None, [entry.get("label", name), quantity]))
        text, value = statement(entry, quantity), exact.get(i)
        problems.append(
            Problem(name, label, label, shown, text, integrand, value, (), event, i, words(entry))
        )
    return [(problem, hints) for problem in problems]


def _form(key: str, entry: Mapping[str, Any], place: Place, reader: Reader) -> Integrand | None:
    """A conditional form or a region: another integrand with the same integral."""
    place, own = place / key, {variable.name: variable for variable in reader.variables}
    form = place.section(entry[key], _FORM, f"a {key} form")
    if not _is_complete(form, place):
        return None
    over = form["over"]
    if isinstance(over, list) and over and all(isinstance(n, str) and n in own for n in over):
        variables = tuple(own[name] for name in over)
        for i, variable in enumerate(variables):
            if needed := sorted(variable.parents - set(over[:i])):
                (place / "over").report(f"{variable.name} needs {needed[0]} to come before it.")
                return None
    else:
        inherited = {
            n: v.length for n, v in own.items() if v.length and isinstance(over, dict) and n in over
        }
        if (
            found := read_variables({"dim": inherited} | form, reader.params, reader.limit, place)
        ) is None:
            return None
        variables = found
    # The dropped variables stay known, so that `let` compiles and a stray one gets a clear error.
    others = tuple(v for name, v in own.items() if name not in {w.name for w in variables})
    lets = entry.get("let", {}) if key == "conditional" else {}
    inner = reader.over((*variables, *others), lets, place / "let")
    found_form = read_function(form, entry.get("quantity"), inner, variables, place)
    return found_form and prepared(found_form)


def _event(entry: Mapping[str, Any], place: Place, reader: Reader) -> Event | None:
    if ("score" in entry) != ("threshold" in entry):
        place.report("score and threshold go together: the event is score > threshold.")
    elif "score" in entry:
        threshold = (place / "threshold").read(reader.number, entry["threshold"])
        return (place / "score").read(reader.function, entry["score"]), threshold
    elif isinstance(f := entry.get("f"), str) and (margin := reader.scope.margin(f)):
        return margin, 0.0
    return None
