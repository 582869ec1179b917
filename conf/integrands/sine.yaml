description: sin(πx) from 0 to 1; symmetric, so mirroring hurts.
label: $\int_0^1 \sin(\pi x)\, dx$
f: sin(pi * x)
over: {x: [0, 1]}
exact: 2 / pi
