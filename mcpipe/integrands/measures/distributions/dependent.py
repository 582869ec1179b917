"""Distributions that are not the same at every point."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import Inapplicable
from mcpipe.formulas.formula import Formula
from mcpipe.integrands.faults import Undefined, require_finite
from mcpipe.integrands.measures.distributions.base import BadParameter, Distribution


@dataclass(frozen=True)
class Unfixed(Distribution):
    """A placeholder for a law that differs from point to point. It says only what kind it is."""

    discrete: bool = field(default=False, kw_only=True)
    gaussian: bool = field(default=False, kw_only=True)
    is_fixed = False

    def canonical(self) -> Canonical:
        return tagged("Unfixed")

    def cdf(self, x: Array) -> NoReturn:
        raise Inapplicable("it needs a variable whose distribution is the same at every point.")

    logpdf = sf = ppf = isf = cdf  # type: ignore[assignment]


@dataclass(frozen=True)
class Dependent(Unfixed):
    """A call of `make`, some of whose arguments are formulas of earlier variables.

    `usage` names the family and its parameters, as in normal(mean, sd). A law of a whole vector
    has its `length`.
    """

    usage: str
    make: Callable[..., Distribution] = field(compare=False)
    arguments: tuple[Any, ...]
    keywords: tuple[tuple[str, Any], ...]
    length: int | None = None

    def canonical(self) -> Canonical:
        return tagged(
            "Dependent", usage=self.usage, arguments=self.arguments, keywords=self.keywords
        )

    @property
    def parents(self) -> set[str]:
        return {name for formula in self.formulas for name in formula.variables}

    @property
    def formulas(self) -> list[Formula]:
        return list(formulas_in((self.arguments, self.keywords)))

    def given(self, variables: Mapping[str, Array]) -> Distribution:
        used = {name: values for name, values in variables.items() if name in self.parents}

        def resolved(argument: Any) -> Any:
            if isinstance(argument, tuple):
                return tuple(map(resolved, argument))
            if isinstance(argument, Parameter):
                values = argument.formula(variables)
                require_finite(values, used, f"a parameter of {self.usage}")
                return values
            return argument.given(variables) if isinstance(argument, Dependent) else argument

        try:
            return self.make(*resolved(self.arguments), **dict(resolved(self.keywords)))
        except BadParameter as error:
            cause = f"in {self.usage}, {str(error).removesuffix('.')},"
            raise Undefined.at(error.is_defined, used, cause) from None


@dataclass(frozen=True)
class Parameter:
    """An argument that is a formula of earlier variables."""

    formula: Formula

    def canonical(self) -> Canonical:
        return self.formula.canonical()


def formulas_in(argument: Any) -> Iterator[Formula]:
    if isinstance(argument, tuple):
        for item in argument:
            yield from formulas_in(item)
    elif isinstance(argument, Parameter):
        yield argument.formula
    elif isinstance(argument, Dependent):
        yield from argument.formulas
