description: Φ(x) by an integral and by hit-or-miss.
integrand: normal_cdf
estimator: [plain, hit_or_miss, antithetic]
n: 1e4
replicates: 500
integrands:
  normal_cdf:
    params:
      x: [0.1, 0.366667, 0.633333, 0.9, 1.166667, 1.433333, 1.7, 1.966667, 2.233333, 2.5]
report:
  columns: [exact, mean, n_variance, theory_n_variance, relative_efficiency]
  figures:
    - {x: x, y: mean, ylabel: $\Phi(x)$, estimator: [plain, hit_or_miss]}
    - x: x
      y: n_variance
      caption: The integral has the lower variance for small x, and hit-or-miss for large x.
    - heatmap
