description: The MSE of a trimmed mean, with a bootstrap.
integrand: trimmed_mean
estimator: [plain, bootstrap]
n: 1000
replicates: 100
integrands:
  trimmed_mean:
    params: {k: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]}
estimators:
  bootstrap: {method: plain, error: bootstrap, label: bootstrap error}
report:
  title: The error of a trimmed mean
  columns: [mean, sd, std_error, bias_eliminated_coverage]
  figures:
    - {x: k, y: mean, estimator: plain, xlabel: "k, of the 20 values, dropped at each end", ylabel: MSE of the trimmed mean}
    - {x: k, y: std_error, xlabel: "k, of the 20 values, dropped at each end"}
