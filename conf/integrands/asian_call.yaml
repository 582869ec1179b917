description: An arithmetic Asian call, with the geometric control.
label: Asian call
params:
  d: 12
  spot: 100
  strike: 100
  r: 0.05
  sigma: 0.2
  T: 1
let:
  log_price: log(spot) + cumsum((r - sigma^2 / 2) * T / d + sigma * sqrt(T / d) * z)
  # The log of the geometric mean is normal, with mean m and standard deviation s.
  m: log(spot) + (r - sigma^2 / 2) * T * (d + 1) / (2 * d)
  s: sigma * sqrt(T * (d + 1) * (2 * d + 1) / 6) / d
  d2: (m - log(strike)) / s
f: exp(-r * T) * max(mean(exp(log_price)) - strike, 0)
over: {z: normal(0, 1)}
dim: {z: d}
controls:
  geometric:
    f: exp(-r * T) * max(exp(mean(log_price)) - strike, 0)
    mean: exp(-r * T) * (exp(m + s^2 / 2) * pnorm(d2 + s) - strike * pnorm(d2))
