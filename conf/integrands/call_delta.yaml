description: A call's delta, with and without common draws.
label: Delta of a call
params: {spot: 100, strike: 100, r: 0.05, sigma: 0.2, h: 1}
over: {z: normal(0, 1), other: normal(0, 1)}
let:
  growth: exp(r - sigma^2 / 2 + sigma * z)
  other_growth: exp(r - sigma^2 / 2 + sigma * other)
  d_up: (log((spot + h) / strike) + r) / sigma + sigma / 2
  d_down: (log((spot - h) / strike) + r) / sigma + sigma / 2
  price_up: (spot + h) * pnorm(d_up) - strike * exp(-r) * pnorm(d_up - sigma)
  price_down: (spot - h) * pnorm(d_down) - strike * exp(-r) * pnorm(d_down - sigma)
outputs:
  up: exp(-r) * max((spot + h) * growth - strike, 0)
  down: exp(-r) * max((spot - h) * growth - strike, 0)
  down_apart: exp(-r) * max((spot - h) * other_growth - strike, 0)
quantity: [(up - down) / (2 * h), (up - down_apart) / (2 * h)]
exact:
  (up - down) / (2 * h): (price_up - price_down) / (2 * h)
  (up - down_apart) / (2 * h): (price_up - price_down) / (2 * h)
