description: Quadrature against Monte Carlo as d grows.
integrands:
  roots:
    label: a product of roots
    params: {d: [1, 2, 3, 4, 6, 8, 10]}
    # Scaled so that plain sampling finds every dimension about equally hard.
    f: prod(1 + (3 * sqrt(x) - 2) / sqrt(d))
    over: {x: [0, 1]}
    dim: {x: d}
    exact: 1
estimators:
  trapezoid: {method: newton_cotes, degree: 1}
  simpson: {method: newton_cotes, degree: 2}
  gauss: {label: Gauss–Legendre}
n: 1e5
replicates: 100
report:
  title: The curse of dimension
  figures:
    - {x: d, y: rmse, xlabel: dimension d}
  tables:
    - {name: summary, caption: Error from at most the same n as the dimension grows., columns: [evaluations, mean, rmse, seconds]}
