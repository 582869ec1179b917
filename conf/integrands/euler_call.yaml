description: A call by Euler's scheme, in levels; the limit is 10.450584.
label: Call by Euler's scheme
params: {spot: 100, strike: 100, r: 0.05, sigma: 0.2, T: 1}
levels: {steps: [1, 4, 16, 64, 256]}
over: {z: normal(0, 1)}
dim: {z: steps}
f: exp(-r * T) * max(spot * prod(1 + r * T / steps + sigma * sqrt(T / steps) * z) - strike, 0)
