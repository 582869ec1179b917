description: Genz's oscillatory family.
label: Genz oscillatory
params: {d: 5, a: 9 / d, w: 0.3}
f: cos(2 * pi * w + a * sum(x))
over: {x: [0, 1]}
dim: {x: d}
exact: cos(2 * pi * w + d * a / 2) * (2 * sin(a / 2) / a)^d
