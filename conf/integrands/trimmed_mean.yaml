description: The MSE of the mean of m normals, less k at each end.
label: MSE of a trimmed mean of $m$ normals
params: {m: 20, k: 1}
f: trim_mean(x, k)^2
over: {x: normal(0, 1)}
dim: {x: m}
