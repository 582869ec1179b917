description: exp(-x²) from 0 to 1.
label: $\int_0^1 e^{-x^2} dx$
f: exp(-x^2)
over: {x: [0, 1]}
exact: sqrt(pi) / 2 * erf(1)
