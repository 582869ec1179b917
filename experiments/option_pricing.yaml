description: European and Asian calls, with their controls.
integrand: [european_call, asian_call]
estimator: [plain, antithetic, control_variates, sobol, sobol_controls, sobol_rotation, auto]
estimators:
  sobol_controls: {method: control_variates, points: sobol}
n: [2^12, 2^14, 2^16]
replicates: 100
