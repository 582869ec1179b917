description: Simple Monte Carlo, its error bar and its rate.
integrand: [gauss_0_1, gauss_1_3, second_moment]
estimator: plain
n: [100, 1e3, 1e4, 1e5]
replicates: 500
integrands:
  second_moment:
    label: $E[X^2]$, X exponential
    f: x^2
    over: {x: exponential(1)}
    exact: 2
report:
  columns: [mean, bias, variance, mse, std_error, coverage]
  figures:
    - {kind: running, integrand: gauss_1_3, n: 1e5}
    - error
    - {kind: intervals, n: 1e3}
    - {kind: sweep, x: n, y: coverage}
