"""Other integrators as mcpipe estimators, each called as its documentation recommends."""

import numpy as np

SCRAMBLES = 8


def numpy_loop(integrand, n, rng):
    y = integrand(rng.random((n, integrand.dim)))
    return y.mean(), y.std(ddof=1) / np.sqrt(n), n - 1


def vegas(integrand, n, rng):
    """Train the grid on a quarter of n and discard those results, then estimate."""
    import vegas

    f = vegas.lbatchintegrand(lambda u: integrand(u))
    integrator = vegas.Integrator([[0, 1]] * integrand.dim, ran_array_generator=rng.random)
    integrator(f, nitn=5, neval=n // 20)
    # neval is approximate, and n may not be exceeded.
    result = integrator(f, nitn=3, neval=int(0.24 * n))
    return result.mean, result.sdev


def qmcpy(integrand, n, rng, points):
    """All replications in one call. A lattice gets the baker's transform."""
    import qmcpy

    kind = qmcpy.DigitalNetB2 if points == "net" else qmcpy.Lattice
    u = kind(integrand.dim, replications=SCRAMBLES, seed=int(rng.integers(2**63)))(n // SCRAMBLES)
    u = u if points == "net" else 1 - np.abs(2 * u - 1)
    means = integrand(u.reshape(n, -1)).reshape(SCRAMBLES, -1).mean(axis=1)
    return means.mean(), means.std(ddof=1) / np.sqrt(SCRAMBLES), SCRAMBLES - 1


def qmc_quad(integrand, n, rng):
    """With Sobol points, which beat its default Halton points on these problems."""
    from scipy.integrate import qmc_quad
    from scipy.stats import qmc

    def f(x):
        # It first tries a point or two to learn the function's shape, and ignores the values.
        return integrand(x.T) if x.size > 2 * integrand.dim else np.zeros(x.shape[1:])

    corner = np.zeros(integrand.dim)
    sobol = qmc.Sobol(integrand.dim, rng=rng)
    result = qmc_quad(
        f, corner, corner + 1, n_estimates=SCRAMBLES, n_points=n // SCRAMBLES, qrng=sobol
    )
    return result.integral, result.standard_error, SCRAMBLES - 1
