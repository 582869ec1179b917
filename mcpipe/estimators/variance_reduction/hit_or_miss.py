"""Hit-or-miss, in its two forms."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.errors import Inapplicable, InputError
from mcpipe.estimators.core.settings import Settings, axis, constant
from mcpipe.estimators.core.streams import piece_size
from mcpipe.estimators.core.target import Sample, Target
from mcpipe.estimators.core.technique import Candidate, Request, Technique
from mcpipe.estimators.core.transform import Transform
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.points import Cube, Uniforms


class HitOrMiss(Technique):
    """Count the draws that fall in a region, whose probability is the integral.

    The variance is p (1 - p), so it helps only for p near 0 or 1. The region comes with the
    integrand. Without one, this method throws darts.
    """

    name = "hit_or_miss"
    own_settings = {"form": axis(values.one_of(("darts", "region"))), "height": axis(constant)}

    @classmethod
    def implied(cls, request: Request) -> Settings:
        has_region = request.hints.region and "height" not in request.settings
        return {"form": "region" if has_region else "darts"}

    @classmethod
    def read(cls, request: Request) -> Self | None:
        if request.settings["form"] == "darts" or request.equivalent_form:
            return None
        if request.hints.region is None:
            raise Inapplicable("the integrand has no region.")
        if "height" in request.settings:
            raise InputError("height is for darts only.")
        request.integrand, request.equivalent_form = request.hints.region, "region"
        return cls()

    def canonical_parts(self) -> dict[str, Any]:
        """The recipe's integrand says it all."""
        return {}

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        """It is there to teach, and is seldom the best."""
        return []


@dataclass(frozen=True)
class DartThrowing(Transform):
    """Throw a dart at a uniform height v H, and score H if it lands under g(u).

    It only adds noise to g(u), so it never beats plain sampling. Written as H floor(g/H + v), it
    stays unbiased where g is negative or rises above H. `height` is a bound on f as the user gave
    it, and `top` is H, which includes the volume.
    """

    height: float | None
    top: float = 1.0

    name = "darts"
    is_method = False
    form = Uniforms
    extra_dimensions = 1

    def sample(self, inner: Target, points: Cube) -> Sample:
        arrays, count = inner(points.leading(inner.dim)).arrays, inner.outputs
        scored = (self.top * np.floor(a / self.top + points.u[inner.dim]) for a in arrays[:count])
        return Sample([*scored, *arrays[count:]])

    def added_variance(self, value: Array) -> Array:
        chance = np.abs(value / self.top) % 1
        return self.top**2 * chance * (1 - chance)

    @classmethod
    def is_requested(cls, request: Request) -> bool:
        return "form" in request.settings and request.integrand is not request.hints.region

    @classmethod
    def read(cls, request: Request) -> Self:
        if "height" not in request.settings:
            return cls(None)
        if request.integrand.is_log:
            raise Inapplicable("height is in the units of f, and this integrand is a log.")
        if (height := request.number(request.settings["height"])) <= 0:
            raise InputError("height must be above 0.")
        return cls(height)

    def canonical_parts(self) -> dict[str, Any]:
        return {"darts": True, "height": self.height}

    def prepared(self, base: Target) -> Self:
        largest, volume = _largest_value(base), abs(base.sources[0].measure.volume) or 1.0
        if self.height is None:
            return replace(self, top=largest or 1.0)
        if largest > self.height * volume * (1 + 1e-3):
            raise InputError(
                f"height is {self.height:g}, but the integrand reaches {largest / volume:g}."
            )
        return replace(self, top=self.height * volume)


def _largest_value(target: Target) -> float:
    """Search at random, and then ever closer around the best point so far."""

    def fixed_points(number: int) -> Array:
        return np.random.default_rng(number).random((target.dim, number))

    def sizes_at(u: Array) -> Array:
        return np.abs(target(Uniforms(u)).arrays[: target.outputs]).max(axis=0)

    u = fixed_points(min(4096, piece_size(target.dim)))
    sizes = sizes_at(u)
    for reach in 0.3 ** np.arange(1, 13):
        best = u[:, np.argmax(sizes), None]
        u = np.hstack([best, (best + reach * (fixed_points(32) - 0.5)).clip(1e-9, 1 - 1e-9)])
        sizes = sizes_at(u)
    return float(sizes.max())
