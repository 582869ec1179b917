"""Plain sampling."""

from dataclasses import dataclass

import numpy as np

from mcpipe.estimators.designs.base import Evaluate, Groups, piece_length, piece_starts
from mcpipe.estimators.points import Draws, Points, Scores, Uniforms
from mcpipe.estimators.streams import Streams, normal, uniform


@dataclass(frozen=True)
class Independent:
    """Independent points, each a group of its own. The error falls as 1/√n in any dimension.

    `form` is the cheapest kind of point that the target can take. `Draws` make one request for each
    variable.
    """

    dim: int
    form: type[Points]
    requests: int = 1
    weights = np.ones(1)
    step = 1

    def points(self, streams: Streams, count: int) -> Points:
        if self.form is Draws:
            return Draws(streams, count)
        if self.form is Scores:
            return Scores(streams.coordinates(normal, self.dim, count), streams.rows)
        return Uniforms(streams.coordinates(uniform, self.dim, count), streams.rows)

    def chunks(self, steps: int) -> int:
        return len(piece_starts(steps, self.dim))

    def groups(self, evaluate: Evaluate, streams: Streams, steps: int, chunk: int) -> Groups:
        columns = evaluate(self.points(streams, piece_length(piece_starts(steps, self.dim), chunk)))
        # A budget of simulated cost can cut a piece short.
        return columns, len(columns[0]) // streams.rows
