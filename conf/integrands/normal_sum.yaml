description: P(a sum of d normals is t sd above its mean).
label: sum of normals
params: {d: 10, t: 6}
f: sum(z) > t * sqrt(d)
over: {z: normal(0, 1)}
dim: {z: d}
exact: pnorm(-t)
