description: A conditional expectation in place of a draw.
integrand: absolute_difference
estimator: [plain, conditional]
n: [1e3, 1e4]
replicates: 1000
integrands:
  absolute_difference:
    params: {rho: [0, 0.5]}
report:
  title: Conditional Monte Carlo
  columns: [mean, n_variance, theory_n_variance, seconds, relative_efficiency]
  figures: [efficiency, variance, spread]
