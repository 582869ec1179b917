import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import SEED

from mcpipe.estimators.inference.columns import VALUE, Column
from mcpipe.estimators.inference.moments import Moments, pooled
from mcpipe.estimators.inference.reducer import Reducer
from mcpipe.estimators.inference.regression import Regression

ONE = np.ones(1)


@given(
    st.lists(st.integers(1, 30), min_size=2, max_size=6),
    st.sampled_from([1e-200, 1.0, 1e200]),
    st.sampled_from([0.0, 1e7]),
    st.booleans(),
)
def test_merged_moments_equal_those_of_the_whole(sizes, scale, offset, starts_with_zeros):
    y, c = np.random.default_rng(sum(sizes)).normal(size=(2, sum(sizes)))
    y += offset
    y[: sizes[0] * starts_with_zeros] = 0
    pieces = np.split(np.array([y * scale, c]), np.cumsum(sizes)[:-1], axis=1)
    with np.errstate(all="ignore"):
        whole = pooled([Moments.of(list(piece), piece.shape[1], 1) for piece in pieces])
    units = whole.units / [scale, 1]
    assert whole.mean[0, 0] / [scale, 1] == pytest.approx([y.mean(), c.mean()], rel=1e-9)
    scatter = whole.scatter[0, 0] * units * units[:, None]
    assert scatter == pytest.approx(np.cov(y, c) * (len(y) - 1), rel=1e-6, abs=1e-6)


def test_a_control_gives_the_intercept_of_least_squares():
    c, noise = np.random.default_rng([SEED, 1]).normal(size=(2, 15))
    y = 3 + 2 * c + noise
    reducer = Reducer((VALUE, Column("control", "c")), regression=Regression(np.zeros(1)))
    found, line = (
        reducer([reducer.moments([y, c], 15, 1)], ONE)[0],
        stats.linregress(c, y),
    )
    assert found.estimate.item() == pytest.approx(line.intercept)
    assert found.std_error.item() == pytest.approx(line.intercept_stderr)
    assert found.details["coefficients"].item() == pytest.approx(-line.slope)
    assert found.dof.item() == 13


def test_two_strata_have_welchs_degrees_of_freedom():
    a, b = (
        np.random.default_rng([SEED, 1]).normal(size=5),
        4 * np.random.default_rng([SEED, 2]).normal(size=9),
    )
    moments = Moments.of([np.append(a, -b)], np.array([[5, 9]]), 1)
    found, welch = (
        Reducer((VALUE,))([(moments,)], np.full(2, 0.5))[0],
        stats.ttest_ind(a, b, equal_var=False),
    )
    assert (found.estimate / found.std_error).item() == pytest.approx(welch.statistic)
    assert found.dof.item() == pytest.approx(welch.df)
