description: Rare events, and the zero-variance proposal.
integrand: [normal_tail, binomial_tail]
estimator: [plain, importance]
n: 1e4
replicates: 500
estimators:
  importance: {label: "{proposal} proposal"}
report:
  columns: [mean, std_error, n_variance, theory_n_variance, coverage]
  figures: [proposal, efficiency, intervals]
