"""Polynomial control variates, for an integrand that declares no controls."""

from mcpipe.core.arrays import Array
from mcpipe.estimators.core.settings import setting
from mcpipe.estimators.core.transform import UniformControls
from mcpipe.formulas import values

#: The time of a regression grows with the square of the number of its controls.
_MOST_POLYNOMIALS = 32


class Polynomials(UniformControls):
    """Use the Legendre polynomials Pₖ(2u - 1) of each uniform as controls, lowest degrees first.

    They remove the smooth part of each axis's own effect, and nothing of how the axes interact.
    """

    degree: int = setting(values.whole(1, 10))

    name = "polynomials"

    def controls(self, u: Array) -> dict[str, Array]:
        axes = range(min(len(u), _MOST_POLYNOMIALS))
        terms = [(k, i) for k in range(1, self.degree + 1) for i in axes][:_MOST_POLYNOMIALS]
        made: dict[tuple[int, int], Array] = {}
        for k, i in terms:
            if k == 1:
                made[k, i] = 2 * u[i] - 1
            else:
                # Bonnet's recursion: k Pₖ = (2k - 1) x Pₖ₋₁ - (k - 1) Pₖ₋₂.
                higher = made[1, i] * made[k - 1, i] * (2 - 1 / k)
                made[k, i] = higher - (1 - 1 / k) * made.get((k - 2, i), 1.0)
        return {f"P{k}(u{i + 1})": control for (k, i), control in made.items()}
