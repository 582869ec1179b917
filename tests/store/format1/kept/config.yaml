n: 256
estimator: [plain, stratified, control_variates, importance, sobol, latin_hypercube]
replicates: 4
seed: 1
clock: cpu
level: 0.95
output: results
name: kept
integrand: [damped]
integrands:
  damped:
    description: exp(-x) / (1 + x²) from 0 to 1, with two controls.
    label: $\int_0^1 e^{-x} / (1 + x^2)\, dx$
    f: exp(-x) / (1 + x^2)
    over:
      x: [0, 1]
    controls:
      decay:
        f: exp(-x)
        mean: 1 - exp(-1)
      rational:
        f: exp(-1/2) / (1 + x^2)
        mean: exp(-1/2) * pi / 4
    proposals:
      decay: truncate(exponential(1), 0, 1)
estimators:
  plain:
    description: Independent draws; the baseline.
    method: plain
  stratified:
    description: Sample each of k strata on its own.
    strata: 10
    method: stratified
  control_variates:
    description: Regress on functions whose means are known.
    method: control_variates
  importance:
    description: Draw from a proposal, and weight by the ratio.
    method: importance
  sobol:
    description: Scrambled Sobol points.
    method: sobol
  latin_hypercube:
    description: One point in each slice of every axis.
    method: latin_hypercube
