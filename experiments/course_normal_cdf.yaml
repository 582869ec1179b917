description: Φ(x) by an integral and by hit-or-miss.
integrand: [normal_cdf, one_value]
estimator: [plain, hit_or_miss, antithetic]
n: 1e4
replicates: 500
integrands:
  normal_cdf:
    params:
      x: [0.1, 0.367, 0.633, 0.9, 1.167, 1.433, 1.7, 1.967, 2.233, 2.5]
  one_value:
    label: $\Phi(1.3)$
    f: 1/2 + 1.3 * dnorm(1.3 * u)
    over: {u: [0, 1]}
    exact: pnorm(1.3)
    region: {f: z < 1.3, over: {z: normal(0, 1)}}
report:
  title: Two ways to the normal distribution function
  columns: [exact, mean, n_variance, theory_n_variance]
  figures:
    - {x: x, y: mean, ylabel: $\Phi(x)$, estimator: [plain, hit_or_miss]}
    - x: x
      y: n_variance
      caption: The integral has the lower variance for small x, and hit-or-miss for large x.
    - {kind: heatmap, integrand: normal_cdf}
  tables:
    - name: antithetic
      integrand: one_value
      caption: How much of the variance mirroring removes, at one value of x.
      columns: [mean, std_error, n_variance, theory_n_variance, variance_reduction]
    - {name: summary, integrand: normal_cdf}
