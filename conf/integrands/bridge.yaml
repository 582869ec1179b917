description: The shortest path through a five-edge bridge network.
label: bridge network
let:
  x: "[1, 2, 3, 1, 2] * u"
f: min(x[0] + x[3], x[0] + x[2] + x[4], x[1] + x[2] + x[3], x[1] + x[4])
over: {u: [0, 1]}
dim: {u: 5}
exact: 1339 / 1440
