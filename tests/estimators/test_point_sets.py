import numpy as np
import pytest
from scipy import special
from support import SEED, Z, cell, results, rows

from mcpipe.estimators.core.streams import Streams
from mcpipe.estimators.sampling.bits import to_scores, to_uniforms
from mcpipe.estimators.sampling.halton import Halton
from mcpipe.estimators.sampling.latin_hypercube import LatinHypercube
from mcpipe.estimators.sampling.point_set import RandomisedSets
from mcpipe.estimators.sampling.sobol import Sobol


def one_set(design, dim, size):
    return np.hstack(
        [piece.u for piece in RandomisedSets(design(), dim, size).pieces(Streams(b"test"), 1)]
    )


def is_one_per_box(u, boxes):
    index = np.ravel_multi_index((u * np.array(boxes)[:, None]).astype(int), boxes)
    return len(set(index)) == u.shape[1] == np.prod(boxes)


@pytest.mark.parametrize("m", [4, 17])
def test_sobol_points_form_a_net_also_across_pieces(m):
    u = one_set(Sobol, 3, 2**m)
    assert all(is_one_per_box(u[:2], (2**k, 2 ** (m - k))) for k in range(m + 1))
    assert is_one_per_box(u[2:], (2**m,))


def test_halton_points_fill_their_boxes_also_across_pieces():
    assert is_one_per_box(one_set(Halton, 3, 2**5 * 3**4 * 5**2), (2**5, 3**4, 5**2))


def test_a_latin_hypercube_has_one_point_in_each_slice():
    assert all(is_one_per_box(axis[None], (50_000,)) for axis in one_set(LatinHypercube, 3, 50_000))


def test_tabulated_scores_err_by_less_than_one_step():
    bits = np.random.default_rng([SEED, 1]).integers(2**32, size=10**6, dtype=np.uint32)
    bits[:2] = 0, 2**32 - 1
    assert np.abs(special.ndtr(to_scores(bits)) - to_uniforms(bits)).max() < 2.0**-32


@pytest.mark.parametrize(
    ("estimator", "dim", "slowest", "fastest"),
    [
        ("plain", 2, -0.5, -0.5),
        ("latin_hypercube", 1, -1.5, -1.5),
        ("latin_hypercube", 2, -0.5, -0.55),
        ("halton", 2, -0.9, -1.5),
        ("sobol", 1, -1.5, -1.5),
        ("sobol", 2, -1.3, -1.6),
    ],
)
def test_rate_of_convergence(estimator, dim, slowest, fastest):
    smooth = {"f": "exp(sum(x))", "over": [0, 1], "dim": dim, "exact": f"(e - 1)^{dim}"}
    small, large = rows(**smooth, estimator=estimator, n=[2**9, 2**15], replicates=200)
    rate = np.log(large["std_error"] / small["std_error"]) / np.log(2**6)
    error = np.hypot(*(r["std_error_mcse"] / r["std_error"] for r in (small, large))) / np.log(2**6)
    assert fastest - Z * error <= rate <= slowest + Z * error


@pytest.mark.parametrize("estimator", ["sobol", "halton"])
@pytest.mark.parametrize("integrand", ["european_call", {"f": "log(x)", "over": [0, 1]}], ids=str)
def test_intervals_cover_on_unbounded_integrands(integrand, estimator):
    row = cell(integrand, estimator, n=7 * 256, replicates=2000)
    assert 0.95 - Z * row["coverage_mcse"] < row["coverage"] < 0.985


def test_and_are_not_widened_on_smooth_ones():
    found = results(f="exp(x)", over=[0, 1], estimator="sobol", n=2**13, replicates=50)
    assert found.replicates.to_pandas().dof.median() > 6.9
