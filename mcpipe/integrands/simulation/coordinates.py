"""Which draw of which stream reads each coordinate of the cube.

Point sets are most even on their first coordinates. So the draws are sorted by how far through
its stream each is: first arrival, first service, second arrival, and so on. One that few runs reach
is put later.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from mcpipe.core.arrays import Array
from mcpipe.integrands.measures.distributions.continuous import Exponential, Normal, Uniform
from mcpipe.integrands.measures.domains import Variable
from mcpipe.integrands.simulation.families import BY_NAME, EXPONENTIAL, NORMAL, UNIFORM
from mcpipe.integrands.simulation.stream_survey import StreamSurvey

#: The most coordinates. More would make a batch simulator's calls so small that they are slow.
MOST_BY_RUN, MOST_IN_BATCHES = 512, 256
#: A draw gets a coordinate if this share of the trial runs reach it.
_REACHED = 0.05
#: Below this share of steered draws, the summary says why.
SMALL_SHARE = 0.5
_LAWS = {UNIFORM: Uniform(0.0, 1.0), NORMAL: Normal(), EXPONENTIAL: Exponential(1.0)}
#: A uniform is kept from 0 and 1, where quantiles are infinite.
_EDGE = 2.0**-53


@dataclass(frozen=True)
class Coordinates:
    """`places` has the coordinates of each stream's first draws, by version and name.

    Versions on common numbers are all version 0. `share` of a run's draws are steered, and their
    inversions take about `nanoseconds`. The share `beyond` could be, given more coordinates.
    With no places, one variable remains, to seed the padding.
    """

    variables: tuple[Variable, ...]
    places: Mapping[tuple[int, str], Array]
    share: float = 0.0
    nanoseconds: float = 0.0
    beyond: float = 0.0
    why_few: str | None = None
    is_on_cube: bool = True

    def rows(self, points: Mapping[str, Array]) -> Array:
        """Give the base variables, with a row for each coordinate."""
        parts = [
            points[v.name].clip(_EDGE, 1 - _EDGE) if v.domain == _LAWS[UNIFORM] else points[v.name]
            for v in self.variables
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def by_stream(self, rows: Array, version: int) -> dict[str, Array]:
        return {name: rows[places] for (i, name), places in self.places.items() if i == version}


NO_COORDINATES = Coordinates((Variable("draws", _LAWS[UNIFORM], 1),), {}, is_on_cube=False)


def coordinates_for(surveys: Sequence[StreamSurvey], common: bool) -> Coordinates:
    most = MOST_BY_RUN if surveys[0].owners is None else MOST_IN_BATCHES
    turns: dict[tuple[int, str, int], float] = {}
    for i, survey in enumerate(surveys):
        for name, counts in survey.counts.items():
            reached = (counts[:, None] > np.arange(min(counts.max(), most))).mean(axis=0)
            for k in np.flatnonzero(reached >= _REACHED).tolist():
                # How far through the stream it is, plus the share of runs that end before it.
                turn = k / counts[counts > 0].mean() + 1 - reached[k]
                turns.setdefault((0 if common else i, name, k), turn)
    # A stream's draws stay in their own order, whatever turns the versions gave them.
    chosen = [(i, name) for i, name, _ in sorted(turns, key=turns.__getitem__)[:most]]
    places = {
        key: np.flatnonzero([each == key for each in chosen]) for key in dict.fromkeys(chosen)
    }
    families = {name: BY_NAME[f] for survey in surveys for name, f in survey.families.items()}
    steered = nanoseconds = known = 0.0
    for i, survey in enumerate(surveys):
        for name, counts in survey.counts.items():
            own = np.minimum(counts, len(places.get((0 if common else i, name), ()))).mean()
            steered, known = steered + own, known + counts.mean()
            nanoseconds += own * families[name].nanoseconds
    draws = sum(survey.draws for survey in surveys)
    share = steered / draws if draws else 0.0
    bases = groupby(families[name].base for _, name in chosen)
    variables = tuple(
        Variable(f"draws{j}", _LAWS[base], len(list(same))) for j, (base, same) in enumerate(bases)
    )
    why = _why_few(surveys[0], draws, known, steered, most) if share < SMALL_SHARE else None
    variables, beyond = variables or NO_COORDINATES.variables, (known - steered) / (draws or 1)
    return Coordinates(variables, places, share, nanoseconds, beyond, why)


def _why_few(survey: StreamSurvey, draws: float, known: float, steered: float, most: int) -> str:
    if not draws:
        return "it makes none through the methods of its rng."
    if known - steered > draws - known:
        return f"a run makes about {draws:,.0f}, and a design has {most} coordinates at most."
    if survey.owners is None:
        return "it uses methods of rng that have no inversion, such as shuffle or dirichlet."
    return (
        "the others cannot be traced to one run each, as when only the runs that are still going "
        "draw. Draw arrays with one row for each of the size runs, or write a function of one run."
    )
