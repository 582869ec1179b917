description: E|X₁ - X₂| for standard normals of correlation rho.
label: $E\,|X_1 - X_2|$
params: {rho: 0}
let:
  x2: rho * x1 + sqrt(1 - rho^2) * z
  shift: (1 - rho) * x1
  sd: sqrt(1 - rho^2)
f: abs(x1 - x2)
over: {x1: normal(0, 1), z: normal(0, 1)}
exact: 2 * sqrt((1 - rho) / pi)
conditional:
  f: 2 * sd * dnorm(shift / sd) + shift * (2 * pnorm(shift / sd) - 1)
  over: [x1]
