description: Genz's corner peak family.
label: Genz corner peak
params: {d: 5, a: 1.85 / d}
f: (1 + a * sum(x))^-(d + 1)
over: {x: [0, 1]}
dim: {x: d}
exact: 1 / prod(1 + a * seq(d))
