"""mcpipe against vegas, QMCPy, scipy.integrate.qmc_quad and a NumPy loop, on one core.

The score is MSE × CPU time, so lower is better. No estimator gets a problem's controls or
proposals. Needs the extra: pip install ".[benchmark]".
"""

import sys
from pathlib import Path
from statistics import geometric_mean

from harness import check, finish, summary

import mcpipe

PROBLEMS = ["keister", "gaussian_peak", "bridge", "asian_call"]
REPLICATES = {2**14: 400, 2**18: 100}
OURS = {
    "sobol": {},
    "sobol_antithetic": {"method": "sobol", "antithetic": True},
    "sobol_vegas": {},
    "sobol_rotation": {},
}
PEERS = {
    "vegas_package": {"call": "peers.vegas"},
    "qmcpy_net": {"call": "peers.qmcpy", "points": "net"},
    "qmcpy_lattice": {"call": "peers.qmcpy", "points": "lattice"},
    "qmc_quad": {"call": "peers.qmc_quad"},
    "numpy_loop": {"call": "peers.numpy_loop"},
}


def asian_reference():
    """It has no closed form. This has under a tenth of the best contestant's error."""
    keys = {"method": "sobol", "adapt": "rotation"}
    experiment = {"integrand": "asian_call", "estimator": "long", "estimators": {"long": keys}}
    return summary(experiment, n=2**24, replicates=4, seed=0)["mean"][0]


def race(n, exact):
    experiment = {
        "integrand": sys.argv[1:] or PROBLEMS,
        "integrands": {"asian_call": {"exact": exact}},
        "estimator": [*OURS, *PEERS],
        "estimators": OURS | PEERS,
        "folders": [Path(__file__).parent],
    }
    table = summary(experiment, n=n, replicates=REPLICATES[n])
    if (table.status != "ok").any() or table.failures.any():
        raise mcpipe.RunError(table.message.dropna().iloc[0])
    table["score"] = table.mse * table.seconds
    for problem, rows in table.groupby("integrand", sort=False):
        print(f"\n{problem}, n = {n:,}")
        columns = ["estimator", "rmse", "seconds", "score", "coverage"]
        print(
            rows.sort_values("score")[columns].to_string(index=False, float_format="{:.3g}".format)
        )
        ours, peer = (rows[rows.estimator.isin(side)].score.min() for side in (OURS, PEERS))
        yield f"{problem}, n = {n:,}: the best peer's score over ours", peer / ours


if __name__ == "__main__":
    exact = asian_reference()
    leads = dict(lead for n in REPLICATES for lead in race(n, exact))
    print()
    for what, lead in leads.items():
        check(what, lead, 1)
    check("in geometric mean", geometric_mean(leads.values()), 2)
    finish()
