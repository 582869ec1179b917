"""The recipe of a Monte Carlo estimator: an integrand and the techniques to use on it."""

from collections.abc import Iterator
from dataclasses import dataclass

from mcpipe.core.identity import Canonical
from mcpipe.estimators.core.adaptation import Adaptation
from mcpipe.estimators.core.estimator import Recipe, SoundnessCheck
from mcpipe.estimators.core.monte_carlo import MonteCarlo
from mcpipe.estimators.core.target import FunctionTarget, SimulatorTarget, Target
from mcpipe.estimators.core.technique import Technique
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.proposals import Proposal, measure_of

#: The first tags to be released keep this order. Later ones follow, in that of the alphabet.
_FIRST_TAGS = (
    *("integrand", "declared", "proposal", "self_normalize", "adapt", "event", "darts", "height"),
    *("mirror", "antithetic", "members", "weights", "controls", "degree", "coefficients", "fit"),
    *("strata", "points", "scrambles", "pilot", "bootstrap"),
)


@dataclass(frozen=True)
class SamplingRecipe(Recipe):
    """`integrand` is what is sampled: the `declared` one, or a kind of `equivalent_form` for it."""

    declared: Integrand
    equivalent_form: str | None
    proposal: Proposal
    techniques: tuple[Technique, ...]
    pilot: float | None

    def canonical(self) -> Canonical:
        parts = {
            "integrand": self.integrand,
            "declared": self.declared if self.equivalent_form else None,
            "proposal": self.proposal or None,
            "pilot": self.pilot,
        }
        for technique in self.techniques:
            parts |= technique.canonical_parts()
        ordered = {tag: parts.get(tag) for tag in (*_FIRST_TAGS, *sorted(parts))}
        return Canonical("Sampling", ordered, {t.name: t.revision for t in self.techniques})

    @property
    def source(self) -> Target:
        """The target before any technique has changed it."""
        if self.integrand.is_simulator:
            return SimulatorTarget(self.integrand)
        return FunctionTarget(self.integrand, measure_of(self.integrand.variables, self.proposal))

    def estimator(self, is_sound: SoundnessCheck | None = None) -> MonteCarlo:
        return MonteCarlo(self.source, self.techniques, self.pilot, bool(self.equivalent_form))

    @property
    def adapts(self) -> bool:
        return any(isinstance(technique, Adaptation) for technique in self.techniques)

    @property
    def is_unbiased(self) -> bool:
        return not self.equivalent_form and all(
            technique.is_unbiased for technique in self.techniques
        )

    @property
    def control_names(self) -> tuple[str, ...]:
        return tuple(name for technique in self.techniques for name in technique.control_names)

    def equivalent_forms(self) -> Iterator[tuple[str, Integrand]]:
        if self.equivalent_form:
            yield self.equivalent_form, self.integrand
        for technique in self.techniques:
            yield from technique.equivalent_forms()
