description: A European call under Black and Scholes.
label: European call
params:
  spot: 100
  strike: 100
  r: 0.05
  sigma: 0.2
  T: 1
let:
  price: spot * exp((r - sigma^2 / 2) * T + sigma * sqrt(T) * z)
  d2: (log(spot / strike) + (r - sigma^2 / 2) * T) / (sigma * sqrt(T))
f: exp(-r * T) * max(price - strike, 0)
over: {z: normal(0, 1)}
exact: spot * pnorm(d2 + sigma * sqrt(T)) - strike * exp(-r * T) * pnorm(d2)
controls:
  price: {f: price, mean: spot * exp(r * T)}
