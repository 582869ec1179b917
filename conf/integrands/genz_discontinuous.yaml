description: Genz's discontinuous family; d is 2 or more.
label: Genz discontinuous
params: {d: 5, a: 4.3 / d, w: 0.6}
f: (x[0] < w and x[1] < w) * exp(a * sum(x))
over: {x: [0, 1]}
dim: {x: d}
exact: (expm1(a * w) / a)^2 * (expm1(a) / a)^(d - 2)
