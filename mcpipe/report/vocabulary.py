"""What a report can show. Light to import, since the config stage checks against it."""

from dataclasses import dataclass

FIGURES = (
    *("efficiency", "tradeoff", "variance", "error", "error_time", "coverage", "intervals"),
    *("spread", "sweep", "heatmap", "running", "control", "proposal"),
)


@dataclass(frozen=True)
class Measure:
    """`heading` is for a table and `axis` for a figure. A `scaled` one may go on a log axis."""

    heading: str
    axis: str
    scaled: bool = True


MEASURES = {
    "mean": Measure("estimate", "mean estimate", scaled=False),
    "exact": Measure("true value", "true value", scaled=False),
    "bias": Measure("bias", "bias", scaled=False),
    "relative_bias": Measure("rel. bias", "relative bias", scaled=False),
    "variance": Measure("variance", "variance of the estimate"),
    "n_variance": Measure("n × var.", "n × variance"),
    "sd": Measure("SD", "standard deviation of the estimate"),
    "mse": Measure("MSE", "mean squared error"),
    "rmse": Measure("RMSE", "root mean squared error"),
    "std_error": Measure("SE", "reported standard error"),
    "std_error_ratio": Measure("SE / SD", "reported / true standard error", scaled=False),
    "coverage": Measure("coverage", "coverage", scaled=False),
    "bias_eliminated_coverage": Measure("cov. of mean", "bias-eliminated coverage", scaled=False),
    "evaluations": Measure("evaluations", "evaluations per replicate"),
    "seconds": Measure("time (s)", "time per replicate (s)"),
    "setup_seconds": Measure("set-up (s)", "set-up time (s)"),
    "efficiency": Measure("efficiency", "efficiency, 1 / (variance × time)"),
    "relative_efficiency": Measure("rel. eff.", "relative efficiency"),
    "variance_ratio": Measure("var. ratio", "variance ratio at equal evaluations"),
    "variance_reduction": Measure("reduction", "variance reduction", scaled=False),
    "draw_rate": Measure("N(c) / c", "draws per unit of budget, N(c) / c", scaled=False),
    "budget_variance": Measure("c × var.", "budget × variance"),
    "waste": Measure("waste", "share of draws wasted", scaled=False),
    "ess": Measure("ESS", "effective sample size"),
    "r_squared": Measure("R²", "R²", scaled=False),
    "tail_index": Measure("tail index", "Pareto tail index", scaled=False),
    "theory_variance": Measure("theory var.", "variance in theory"),
    "theory_n_variance": Measure("theory n × var.", "n × variance in theory"),
    "theory_evaluations": Measure("theory n", "evaluations needed in theory"),
    "theory_r_squared": Measure("ρ²", "ρ²", scaled=False),
    "theory_within": Measure("within", "variance within strata"),
    "theory_between": Measure("between", "variance between strata"),
}
COLUMNS = {name: measure.heading for name, measure in MEASURES.items()} | {
    "coefficients": "c",
    "theory_coefficients": "c*",
    "weights": "weights",
    "choice": "choice",
    "replicates": "replicates",
    "failures": "failures",
    "draw_rate_limit": "1 / E[τ]",
    "budget_variance_limit": "E[τ] Var(X)",
}
