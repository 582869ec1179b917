description: The mean of Ishigami's function.
label: Ishigami
params: {a: 7, b: 0.1}
f: sin(x[0]) * (1 + b * x[2]^4) + a * sin(x[1])^2
over: {x: uniform(-pi, pi)}
dim: {x: 3}
exact: a / 2
