description: Genz's continuous family, with kinks.
label: Genz continuous
params: {d: 5, a: 20.4 / d, w: 0.3}
f: exp(-a * sum(abs(x - w)))
over: {x: [0, 1]}
dim: {x: d}
exact: ((2 - exp(-a * w) - exp(-a * (1 - w))) / a)^d
