description: A lognormal strength under a Gumbel load.
label: Steel rod
params: {area: 100 * pi}
over:
  strength: lognormal(mean=300, sd=30)
  load: gumbel(mean=50000, sd=5000)
f: strength < load / area
