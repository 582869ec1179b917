description: P(Z > t), a rare event.
label: $P(Z > t)$
params: {t: 4.5}
f: z > t
over: {z: normal(0, 1)}
exact: pnorm(-t)
proposals:
  shifted: normal(t, 1)
  exponential: t + exponential(1)
  conditioned: truncate(normal(0, 1), t, inf)
