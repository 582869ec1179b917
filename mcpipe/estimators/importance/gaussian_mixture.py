"""An adaptive mixture of normals, for an integrand with several peaks or failure regions."""

from typing import ClassVar

from mcpipe.estimators.core.adaptation import EventAdaptation, Pilot
from mcpipe.estimators.core.candidates import Candidate, Contender
from mcpipe.estimators.core.target import Target
from mcpipe.estimators.core.technique import SamplingPlan
from mcpipe.estimators.importance.amis import Search, defended
from mcpipe.estimators.importance.mixture_density import MixtureMap
from mcpipe.estimators.importance.tempering import Heights, shortfall, tempered
from mcpipe.estimators.inference.upper_tail import Mass
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.measures.points import Scores


class FittedNormals(EventAdaptation):
    """A proposal for the normal scores, of at most so many normal components."""

    form = Scores
    coordinate_nanoseconds = 8
    searches = True
    most_components: ClassVar[int]

    def fit(self, target: Target, pilot: Pilot) -> Target | None:
        search = Search(Heights(target, self.event), self.most_components, pilot.streams)
        size = min(pilot.points / 10, 6 * pilot.points**0.5 + 20 * target.dim)
        search.climb(pilot.points, max(int(size), 32))
        pilot.spend(search.count)
        if self.event and not search.has_arrived:
            pilot.shortfall = shortfall(search.latest_heights)
        if search.has_arrived:
            log_sizes = tempered(search.height, search.beta)
            pilot.mass = Mass.of(search.z, log_sizes, search.log_coverage)
        return MixtureMap(target, defended(search.fit)) if search.fit else None

    def nanoseconds(self, plan: SamplingPlan) -> float:
        return 60 + super().nanoseconds(plan)


class Mixture(FittedNormals, Contender):
    """Draw the normal scores from a mixture that is fitted to |g| (Cappé et al., 2008).

    Components are split, and new ones added, wherever the pilot finds mass that the rest cover
    badly. It helps with several peaks, ridges and events of several regions. It cannot find a
    region that no draw comes near and no slope leads to.
    """

    name = "mixture"
    most_components = 8

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        return [Candidate("sobol, mixture", {"points": "sobol"}, 21)]
