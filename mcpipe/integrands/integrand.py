"""An integrand: a function with the domains of its variables, or a simulator."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.core.identity import Canonical, tagged
from mcpipe.errors import SamplingError
from mcpipe.integrands.formulas.formula import Formula
from mcpipe.integrands.measures.domains import Variable
from mcpipe.integrands.measures.measure import Measure
from mcpipe.integrands.user_code.callables import Call, Simulator

Function: TypeAlias = Formula | Call


@dataclass(frozen=True)
class Integrand:
    """A simulator has no variables."""

    f: Function | Simulator
    variables: tuple[Variable, ...] = ()

    def canonical(self) -> Canonical:
        return tagged("Integrand", f=self.f, variables=self.variables or None)

    @cached_property
    def measure(self) -> Measure:
        return Measure(self.variables)

    @property
    def dim(self) -> int:
        return self.measure.dim

    @property
    def volume(self) -> float:
        return self.measure.volume

    @property
    def is_simulator(self) -> bool:
        return isinstance(self.f, Simulator)

    @property
    def is_constant(self) -> bool:
        """Whether every draw gives the same value, as opposed to every draw so far."""
        flat = isinstance(self.f, Formula) and not self.f.variables
        return self.volume == 0 or (flat and all(v.has_distribution for v in self.variables))


@dataclass(frozen=True)
class Control:
    """A function of the variables, or the name of a simulator's output, whose mean is known.

    With neither `mean` nor `integral`, the mean is found by quadrature.
    """

    f: Function | str
    mean: float | None = None
    integral: float | None = None

    def canonical(self) -> Canonical:
        return tagged("Control", f=self.f, mean=self.mean, integral=self.integral)


class NotFinite(SamplingError):
    """Some values are NaN or infinite. `is_finite` marks the others."""

    is_finite: Array


def require_finite(values: Array, points: Mapping[str, Array], what: str) -> None:
    """Fail at the first value that is not finite. Dropping or redrawing it would add bias."""
    # A dot product is the cheapest pass over an array, and any NaN or infinity shows in it.
    if np.isfinite(values @ values) or (finite := np.isfinite(values)).all():
        return
    i = int(np.argmin(finite))
    at = ", ".join(
        f"{name} = {np.array2string(x[..., i], threshold=8, separator=', ')}"
        for name, x in points.items()
    )
    error = NotFinite(f"{what} is {values[i]}{' at ' if at else ''}{at}.")
    error.is_finite = finite
    raise error
