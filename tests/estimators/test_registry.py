"""A new technique is one class, one line of the registry and an entry of the catalogue."""

import numpy as np
import pytest
from contract import INTEGRAND, broken_promises
from support import checked, write

from mcpipe.estimators import registry
from mcpipe.estimators.core.adaptation import Adaptation
from mcpipe.estimators.core.settings import FLAG
from mcpipe.estimators.core.streams import uniform
from mcpipe.estimators.core.target import Sample, Wrapper
from mcpipe.estimators.core.transform import Transform
from mcpipe.estimators.sampling.point_set import PointSet
from mcpipe.integrands.measures.points import Uniforms


class Kronecker(PointSet):
    name = "kronecker"

    def pieces(self, sets, streams, number):
        shifts = streams.coordinates(uniform, sets.dim, number)
        steps = np.sqrt([2, 3, 5])[: sets.dim, None, None] * np.arange(sets.size)
        yield Uniforms(((shifts[..., None] + steps) % 1).reshape(sets.dim, -1), streams.rows)


class HalfTurn(Transform):
    name = "half_turn"
    settings = {"half_turn": FLAG}
    evaluations = 2

    def sample(self, inner, points):
        here, there = inner(points), inner(Uniforms((points.u + 0.5) % 1, points.replicates))
        return Sample([(a + b) / 2 for a, b in zip(here.arrays, there.arrays, strict=True)])


class Tilted(Wrapper):
    def __call__(self, points):
        u = np.sqrt(1 + 3 * points.u[:1])
        return self.inner(Uniforms(np.vstack([u - 1, points.u[1:]]))).scaled(1.5 / u[0])


class Tilt(Adaptation):
    name = "tilt"
    form = Uniforms

    def fit(self, target, pilot):
        u = pilot.streams.coordinates(uniform, target.dim, pilot.points)
        pilot.spend(pilot.points)
        return Tilted(target) if np.corrcoef(u[0], target(Uniforms(u)).value)[0, 1] > 0 else target


@pytest.fixture(params=[Kronecker, HalfTurn, Tilt])
def new(request):
    before = candidates()
    registry.TECHNIQUES.insert(registry.TECHNIQUES.index(registry.Independent), request.param)
    write(f"conf/estimators/{request.param.name}.yaml", "description: New.")
    yield request.param, before
    registry.TECHNIQUES.remove(request.param)


def candidates():
    (cell,) = checked(integrands={"it": INTEGRAND}, estimator="auto").cells
    return {entry.name for entry in cell.method.recipe.entries}


def test_it_keeps_the_contract_and_joins_auto(new):
    technique, before = new
    assert broken_promises({"method": technique.name}) == []
    assert (
        broken_promises({"method": "control_variates", "fit": "cross", **technique.switch()}) == []
    )
    (added,) = candidates() - before
    assert added.endswith(technique.name)
