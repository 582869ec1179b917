description: Budgets, and a lower variance that loses.
integrands:
  gamma_square:
    label: $E[X^2]$, X gamma
    f: x^2
    over: {x: gamma(2, 1)}
    exact: 6
jobs:
  - integrand: ruin
    estimator: [plain, control_variates]
    clock: cost
    budget: [500, 1500, 5000, 15000, 50000]
    replicates: 1000
  # Mirroring needs the gamma's quantile function, which is far slower than drawing from it.
  - integrand: gamma_square
    estimator: [plain, antithetic]
    n: 4000
    replicates: 1000
report:
  title: Sampling within a budget
  figures:
    - {x: budget, y: draw_rate, integrand: ruin, xlabel: "budget c, in bets"}
    - {x: budget, y: budget_variance, integrand: ruin, xlabel: "budget c, in bets"}
    - kind: tradeoff
      integrand: gamma_square
      caption: Antithetic draws have the lower variance here, and lose because they take longer.
  tables:
    - name: limits
      integrand: ruin
      caption: The draws finished and the variance within a budget c, beside their limits for large c.
      columns: [mean, draw_rate, draw_rate_limit, budget_variance, budget_variance_limit]
    - name: loser
      integrand: gamma_square
      columns: [variance, variance_ratio, seconds, relative_efficiency]
