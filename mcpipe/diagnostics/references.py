"""True values, found once for each integrand and within a bound on the time that it takes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from mcpipe.core.identity import digest
from mcpipe.diagnostics.tails import independent_values, kurtosis
from mcpipe.errors import InputError, SamplingError
from mcpipe.estimators.estimator import Recipe
from mcpipe.estimators.pieces import piece_size
from mcpipe.estimators.streams import Draws, Streams
from mcpipe.estimators.target import FunctionTarget
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.reference.cubature import DEFAULT_EFFORT
from mcpipe.integrands.reference.value import Reference, reference_value
from mcpipe.integrands.user_code.code import codes_in

_TIMED_POINTS = 2048


@dataclass
class References:
    """A user's function may be slow, so quadrature may take about `patience` seconds of it.

    Those are seconds by `clock`, which other programs must not lengthen. No integrand gets more
    evaluations than `effort`.
    """

    clock: Callable[[], float]
    patience: float = 1.0
    effort: int = DEFAULT_EFFORT
    _found: dict[str, Reference | None] = field(default_factory=dict)

    def of(self, integrand: Integrand) -> Reference | None:
        if (key := digest(integrand)) not in self._found:
            self._found[key] = reference_value(integrand, self.effort_for(integrand))
        return self._found[key]

    def check_stand_ins(self, declared: Integrand, recipe: Recipe) -> None:
        """A conditional form or a region must have the integrand's own integral."""
        for kind, stand_in in recipe.stand_ins():
            own, other = (self.of(each) or self._rough(each) for each in (declared, stand_in))
            if own and other:
                allowed = 2 * (own.error + other.error) + 1e-7 * abs(own.value)
                if abs(own.value - other.value) > allowed:
                    raise InputError(
                        f"the {kind} integrates to {other.value:.6g}, but f to {own.value:.6g}."
                    )

    def _rough(self, integrand: Integrand) -> Reference | None:
        """Estimate the integral by plain sampling, if enough draws carry its variance."""
        most = self.effort_for(integrand) // 4
        values = independent_values(FunctionTarget.of(integrand), b"rough", most)
        if (peakedness := kurtosis(values)) is None or len(values) < 100 * peakedness:
            return None
        return Reference(float(values.mean()), 3 * float(values.std()) / len(values) ** 0.5)

    def effort_for(self, integrand: Integrand) -> int:
        """Say how many evaluations quadrature may make."""
        if integrand.is_simulator or not any(codes_in(integrand)):
            return self.effort
        target, seconds, count = FunctionTarget.of(integrand), 0.0, 2
        with suppress(SamplingError):
            target(Draws(Streams(b"effort"), count))
            while seconds < 1e-3 and count < min(_TIMED_POINTS, piece_size(target.dim)):
                count, start = 4 * count, self.clock()
                target(Draws(Streams(b"effort"), count))
                seconds = self.clock() - start
        return min(self.effort, int(self.patience * count / max(seconds, 1e-9)))
