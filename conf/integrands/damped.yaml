description: exp(-x) / (1 + x²) from 0 to 1, with two controls.
label: $\int_0^1 e^{-x} / (1 + x^2)\, dx$
f: exp(-x) / (1 + x^2)
over: {x: [0, 1]}
controls:
  decay: {f: exp(-x), mean: 1 - exp(-1)}
  rational: {f: exp(-1/2) / (1 + x^2), mean: exp(-1/2) * pi / 4}
proposals:
  decay: truncate(exponential(1), 0, 1)
