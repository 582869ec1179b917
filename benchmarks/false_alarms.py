"""How many cells of the shipped experiments get a warning that they do not deserve."""

from pathlib import Path

import pandas as pd
from harness import check, finish, summary

EXPERIMENTS = sorted(path.stem for path in Path(__file__).parents[1].glob("experiments/*.yaml"))


def is_meant_to_warn(row):
    """Plain sampling of a rare event is there to show the warning."""
    return row.estimator == "plain" and row.integrand in ("normal_tail", "binomial_tail")


if __name__ == "__main__":
    cells = pd.concat(summary(name, workers=None).assign(experiment=name) for name in EXPERIMENTS)
    sound = cells[
        (cells.status == "ok") & ~cells.deterministic & ~cells.apply(is_meant_to_warn, axis=1)
    ]
    alarms = sound[sound.warnings.map(len) > 0]
    shown = ["experiment", "integrand_label", "label", "n", "coverage", "tail_index", "warnings"]
    print(alarms[shown].to_string(index=False) if len(alarms) else "No warnings.")
    check(f"% of {len(sound)} sound cells with a warning", 100 * len(alarms) / len(sound), high=1)
    finish()
