"""The figures. This module does not import Matplotlib, since config checks names against it."""

FIGURES = (
    *("efficiency", "tradeoff", "variance", "error", "error_time", "coverage", "intervals"),
    *("spread", "sweep", "heatmap", "running", "control", "proposal"),
    *("integrand", "nodes", "levels"),
)
