description: Genz's Gaussian family.
label: Genz Gaussian
params: {d: 5, a: 7.03 / d, w: 0.3}
f: exp(-a^2 * sum((x - w)^2))
over: {x: [0, 1]}
dim: {x: d}
exact: (sqrt(pi) / (2 * a) * (erf(a * (1 - w)) + erf(a * w)))^d
