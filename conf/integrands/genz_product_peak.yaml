description: Genz's product peak family.
label: Genz product peak
params: {d: 5, a: 7.25 / d, w: 0.3}
f: prod(1 / (a^-2 + (x - w)^2))
over: {x: [0, 1]}
dim: {x: d}
exact: (a * (atan(a * (1 - w)) + atan(a * w)))^d
