description: P(a sum of d exponentials > t), about 4e-9.
label: sum of exponentials
params: {d: 10, t: 40}
f: sum(x) > t
over: {x: exponential(1)}
dim: {x: d}
exact: gammaincc(d, t)
