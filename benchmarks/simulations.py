"""What steering costs and gains on simulations. Name parts to run only those: simpy, batch."""

import sys

import numpy as np
from harness import check, finish, summary
from simulation_models import GUIDING, HELD_OUT, bank

SHOWN = ["estimator", "variance_ratio", "relative_efficiency", "steered_share", "choice"]


def race(simulate, **keys):
    table = summary({"name": "race", "simulate": simulate, "checks": False} | keys)
    return table.assign(covers=table.bias_eliminated_coverage).set_index("estimator", drop=False)


def simpy_queue():
    methods = ["plain", "antithetic", "control_variates", "sobol", "auto"]
    table = race(bank, estimator=methods, n=2**12, replicates=6)
    # So few replicates fix a variance badly, and their own errors hold far more.
    gain = (table.std_error["plain"] / table.std_error) ** 2
    time = table.seconds / table.evaluations / (table.seconds / table.evaluations)["plain"]
    print(table.assign(gain=gain, time=time)[["gain", "time", "choice"]].to_string())
    check("SimPy queue: time of a run under sobol over plain's", time["sobol"], high=1.2)
    check(
        "SimPy queue: efficiency of auto over plain's",
        gain["auto"] * table.seconds["plain"] / table.seconds["auto"],
        low=4,
    )
    keys = {"compare": {"servers": [1, 2]}, "estimators": {"apart": {"common": False}}}
    table = race(bank, **keys, n=2**12, replicates=1).query("quantity == 'servers=2 - servers=1'")
    loss = table.std_error**2 * table.seconds
    check(
        "SimPy queue: gain of common numbers, two servers less one",
        loss["apart"] / loss["plain"],
        low=100,
    )


def batch_simulators():
    gains, coverages = {}, []
    for model in (*GUIDING, *HELD_OUT):
        table = race(model, estimator=["plain", "lattice", "auto"], n=2**14, replicates=300)
        print(model.__name__, table[[*SHOWN, "covers"]].round(2).to_string(index=False), sep="\n")
        gains[model] = table.relative_efficiency["auto"]
        coverages += table.covers.tolist()
    for name, models in (("all", gains), ("held-out", HELD_OUT)):
        mean = np.exp(np.mean([np.log(gains[model]) for model in models]))
        check(f"auto over plain on {name} batch simulators, in geometric mean", mean, low=10)
    check("auto over plain, at its worst", min(gains.values()), low=0.7)
    check("least coverage of a 95% interval", min(coverages), low=0.91)


if __name__ == "__main__":
    for name, part in {"batch": batch_simulators, "simpy": simpy_queue}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            part()
    finish()
