description: Keister's integral of cos|x| exp(-|x|²).
label: Keister
params: {d: 5}
f: pi^(d / 2) * cos(norm(z) / sqrt(2))
over: {z: normal(0, 1)}
dim: {z: d}
exact: pi^(d / 2) * hyp1f1(d / 2, 1/2, -1/4)
