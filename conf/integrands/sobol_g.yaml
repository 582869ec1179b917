description: Sobol's g function; later axes matter less.
label: Sobol's g
params: {d: 8}
let:
  a: (seq(d) - 1) / 2
f: prod((abs(4 * x - 2) + a) / (1 + a))
over: {x: [0, 1]}
dim: {x: d}
exact: 1
