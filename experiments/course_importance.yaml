description: Six proposals, their ratios and their waste.
integrand: gauss_1_3
estimator: [plain, importance]
n: 1e4
replicates: 1000
estimators:
  importance: {label: "proposal {proposal}"}
report:
  title: Importance sampling
  columns: [mean, std_error, waste, ess, n_variance, theory_n_variance]
  figures:
    - {kind: proposal, estimator: importance}
    - efficiency
    - spread
