description: P(X ≥ 25) for X binomial(100, 0.1).
label: $P(X \geq 25)$, binomial
f: x >= 25
over: {x: binomial(100, 0.1)}
proposals:
  tilted: binomial(100, 0.25)
