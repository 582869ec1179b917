description: exp(-x²) from 1 to 3; the course's main example.
label: $\int_1^3 e^{-x^2} dx$
f: exp(-x^2)
over: {x: [1, 3]}
exact: sqrt(pi) / 2 * (erfc(1) - erfc(3))
controls:
  x: {f: x, mean: 2}
proposals:
  f0: uniform(1, 3)
  f1: exponential(1)
  f2: exponential(2)
  f3: exponential(0.5)
  f4: truncate(exponential(1), 1, 3)
  f5: density(1 - x^2 + x^4 / 2, 1, 3)
region:
  f: sqrt(pi) * (1 < x < 3)
  over: {x: normal(0, 1 / sqrt(2))}
