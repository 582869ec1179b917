"""True values, found once for each integrand and within a bound on the time that it takes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mcpipe.core.identity import digest
from mcpipe.diagnostics.tails import independent_values, kurtosis
from mcpipe.errors import InputError, SamplingError
from mcpipe.estimators.core.estimator import Recipe
from mcpipe.estimators.core.streams import Draws, Streams, piece_size
from mcpipe.estimators.core.target import FunctionTarget
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.reference.cubature import DEFAULT_EFFORT
from mcpipe.integrands.reference.value import Reference, reference_value
from mcpipe.integrands.user_code.callables import Call
from mcpipe.integrands.user_code.code import codes_in, found_in

#: The most points in the call that times a user's function.
_TIMED_POINTS = 2048
#: Two forms' integrals may differ by this share, since their constants are typed with few digits.
_TYPED_ERROR = 1e-7
#: A sampled integral is used if n / kurtosis reaches this, with so many standard errors as bound.
_EFFECTIVE_DRAWS, _STANDARD_ERRORS = 100, 3


@dataclass
class References:
    """A user's function may be slow, and so is a discrete law that depends on a variable.

    Quadrature may take about `time_limit` seconds of those, by a `clock` that other programs
    must not lengthen. No integrand gets more evaluations than `effort`.
    """

    clock: Callable[[], float]
    time_limit: float = 1.0
    effort: int = DEFAULT_EFFORT
    _found: dict[str, Reference | None] = field(default_factory=dict)

    def of(self, integrand: Integrand, quantity: int = 0) -> Reference | None:
        if (key := digest((integrand, quantity))) not in self._found:
            self._found[key] = reference_value(integrand, self.effort_for(integrand), quantity)
        return self._found[key]

    def check_equivalent_forms(self, declared: Integrand, recipe: Recipe) -> None:
        """A conditional form or a region must have the integrand's own integral."""
        for kind, equivalent_form in recipe.equivalent_forms():
            own, other = (
                self.of(each) or self._sampled(each) for each in (declared, equivalent_form)
            )
            if own and other:
                allowed = 2 * (own.error + other.error) + _TYPED_ERROR * abs(own.value)
                if abs(own.value - other.value) > allowed:
                    raise InputError(
                        f"the {kind} integrates to {other.value:.6g}, but f to {own.value:.6g}."
                    )

    def _sampled(self, integrand: Integrand) -> Reference | None:
        """Estimate the integral by plain sampling, if enough draws carry its variance."""
        if integrand.quantities:
            return None
        most = self.effort_for(integrand) // 4
        values = independent_values(FunctionTarget.of(integrand), b"rough", most)
        if len(values) < _EFFECTIVE_DRAWS * (kurtosis(values) or np.inf):
            return None
        error = float(values.std()) / len(values) ** 0.5
        return Reference(float(values.mean()), _STANDARD_ERRORS * error)

    def effort_for(self, integrand: Integrand) -> int:
        """Say how many evaluations quadrature may make."""
        laws = (variable.distribution for variable in integrand.variables)
        inverts_slowly = any(law.discrete and not law.is_fixed for law in laws)
        if any(call.randomness.is_outside for call in found_in(integrand, Call)):
            # No rule converges on noise.
            return 0
        if integrand.simulators or not (inverts_slowly or any(codes_in(integrand))):
            return self.effort
        target, seconds, count = FunctionTarget.of(integrand), 0.0, 2

        def timed(points: int) -> float:
            start = self.clock()
            target(Draws(Streams(b"effort"), points))
            return self.clock() - start

        with suppress(SamplingError):
            # The fixed cost of a call must not pass for the cost of its points.
            fixed = seconds = min(timed(count), timed(count))
            while seconds < 3 * fixed + 1e-3 and count < min(_TIMED_POINTS, piece_size(target.dim)):
                count *= 4
                seconds = timed(count)
        return min(self.effort, int(self.time_limit * count / max(seconds, 1e-9)))
