description: Rare events, and the zero-variance proposal.
integrand: [normal_tail, binomial_tail]
estimator: [plain, importance]
n: 1e4
replicates: 500
estimators:
  importance: {label: "{proposal} proposal"}
report:
  title: Rare events
  columns: [mean, n_variance, theory_n_variance, relative_efficiency]
  figures: [proposal, efficiency, intervals]
