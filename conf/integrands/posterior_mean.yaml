description: A coin's posterior mean, as a ratio.
label: Coin's posterior
params: {heads: 7, tails: 3}
over: {p: "beta(2, 2)"}
let:
  likelihood: p^heads * (1 - p)^tails
outputs: {top: p * likelihood, bottom: likelihood}
quantity: top / bottom
exact: (heads + 2) / (heads + tails + 4)
