"""Reading the functions of an integrand: formulas, calls to Python, and controls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mcpipe.config.places import Place
from mcpipe.errors import InputError
from mcpipe.formulas import values
from mcpipe.formulas.compiler import Scope
from mcpipe.formulas.values import Converter, describe
from mcpipe.integrands.integrand import Control, Function
from mcpipe.integrands.measures.domains import Variable
from mcpipe.integrands.user_code.callables import Call
from mcpipe.integrands.user_code.code import UserCode


@dataclass(frozen=True)
class Reader:
    """`codes` is shared, so that each module is read once. A simulator has no `variables`."""

    params: Mapping[str, Any]
    folders: Sequence[Path]
    data: Sequence[Path]
    codes: dict[Any, UserCode]
    variables: tuple[Variable, ...] = ()

    @cached_property
    def scope(self) -> Scope:
        return Scope(self.params, {variable.name: variable.length for variable in self.variables})

    def over(
        self, variables: tuple[Variable, ...], lets: Mapping[str, Any], place: Place
    ) -> "Reader":
        reader = replace(self, variables=variables)
        for name, formula in lets.items():
            if name in self.params or any(name == variable.name for variable in variables):
                (place / name).report("this name is already a variable or a param.")
                continue
            with (place / name).checking():
                reader.scope.let(values.identifier(name), values.formula_text(formula))
                continue
            # A stand-in, so that this mistake is not reported again wherever the name is used.
            reader.scope.let(name, "0")
        return reader

    def code(self, value: Any) -> UserCode:
        value = value["call"] if isinstance(value, Mapping) and list(value) == ["call"] else value
        if not (callable(value) or isinstance(value, str)):
            raise InputError(
                f"name a function as {{call: module.function}}, not {describe(value)}."
            )
        if (key := id(value) if callable(value) else value) not in self.codes:
            named = isinstance(value, str)
            self.codes[key] = (
                UserCode.named(value, self.folders, self.data) if named else UserCode.of(value)
            )
        return self.codes[key]

    def function(self, value: Any, arguments: tuple[Variable, ...] | None = None) -> Function:
        if isinstance(value, Mapping) or callable(value):
            return Call(self.code(value), arguments or self.variables, self.params)
        return self.scope.formula(values.formula_text(value))

    def limit(self, value: Any, before: tuple[Variable, ...]) -> Call:
        """Read a limit that is a function. It gets the variables that it names, or else all."""
        if not before:
            raise InputError("the first variable's limits cannot be functions.")
        code = self.code(value)
        names = list(getattr(code.signature, "parameters", ()))
        known = {variable.name: variable for variable in before}
        if (own := [name for name in names if name not in self.params]) and set(own) <= set(known):
            return Call(code, tuple(known[name] for name in own), self.params, before)
        return Call(code, before, self.params)

    def number(self, value: Any) -> float:
        return values.number(value, self.scope)

    def control(self, name: str, value: Any, place: Place) -> Control:
        if not self.variables:
            entry = place.section(value, {"mean": self.number}, "a simulator's control")
            if isinstance(value, Mapping) and value.get("mean") is None:
                place.report("mean is missing. It cannot be found for a simulator's output.")
            return Control(name, entry.get("mean"))
        value = value if isinstance(value, Mapping) and "call" not in value else {"f": value}
        schema: dict[str, Converter] = {
            "f": self.function,
            "mean": self.number,
            "integral": self.number,
        }
        entry = place.section(value, schema, "a control")
        if value.get("f") is None:
            place.report("f is missing.")
        if "mean" in entry and "integral" in entry:
            place.report("give mean or integral, not both.")
        elif "mean" in entry and not all(variable.has_distribution for variable in self.variables):
            (place / "mean").report(
                "an infinite interval has no mean, nor has one whose limits vary. "
                "Give the integral."
            )
        return Control(entry.get("f", name), entry.get("mean"), entry.get("integral"))

    def own_control(self, name: str, value: Any) -> Control:
        """Read a control that stands among an estimator's settings."""
        place = Place({}) / "controls" / name
        control = self.control(name, value, place)
        if place.problems:
            raise InputError(*place.problems)
        return control
