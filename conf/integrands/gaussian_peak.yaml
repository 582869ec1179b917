description: A narrow Gaussian peak in the middle of the cube.
label: Gaussian peak
params: {d: 4, width: 0.1}
f: exp(-sum((x - 1/2)^2) / width^2) / (width * sqrt(pi))^d
over: {x: [0, 1]}
dim: {x: d}
exact: erf(1 / (2 * width))^d
