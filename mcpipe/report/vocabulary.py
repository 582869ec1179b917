"""The kinds of figure. Light to import, since the config stage checks against it."""

FIGURES = (
    *("efficiency", "tradeoff", "variance", "error", "error_time", "coverage", "intervals"),
    *("spread", "sweep", "heatmap", "running", "control", "proposal"),
    *("integrand", "nodes", "levels"),
)
