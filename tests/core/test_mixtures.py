import numpy as np
import pytest
from scipy import special

from mcpipe.core.mixtures import choose_components, log_mixture


@pytest.mark.parametrize("weights", [[1.0], [0.25, 0.75], [0, 0.5, 0, 0.5, 0], [1 / 400] * 400])
def test_each_component_gets_its_share_of_evenly_spread_uniforms(weights):
    chosen, rest = choose_components(np.arange(0.5, 4000) / 4000, weights)
    for number, weight in enumerate(weights):
        count = round(4000 * weight)
        assert rest[chosen == number] == pytest.approx(np.arange(0.5, count) / count)


def test_the_ends_of_the_interval_never_choose_a_component_of_no_weight():
    chosen, rest = choose_components(np.array([0.0, 1.0]), [0, 0.5, 0.5, 0])
    assert (chosen.tolist(), rest.tolist()) == ([1, 2], [0, 1])


def test_the_density_holds_at_any_scale_and_at_zeros_and_poles():
    weights = np.array([0.3, 0.7])
    logs = np.array([[0, -2000, 900, -np.inf, 1], [1, -2001, -900, 2, 1]])
    expected = special.logsumexp(logs, axis=0, b=weights[:, None])
    assert log_mixture(weights, logs) == pytest.approx(expected, rel=1e-14)
    extremes = np.array([[-np.inf, np.inf, np.nan], [-np.inf, 0, 0]])
    np.testing.assert_equal(log_mixture(weights, extremes), [-np.inf, np.inf, np.nan])
