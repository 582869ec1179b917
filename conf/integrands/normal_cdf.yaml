description: Φ(x) as an integral, or as a share of normal draws.
label: $\Phi(x)$
params: {x: 1.3}
f: 1/2 + x * dnorm(x * u)
over: {u: [0, 1]}
exact: pnorm(x)
region:
  f: z < x
  over: {z: normal(0, 1)}
