description: Sample size and coverage against tolerance.
integrand: gauss_1_3
estimator: [plain, control_variates]
tolerance: [0.005, 0.002, 0.001, 0.0005]
rule: [sequential, two_stage]
replicates: 500
report:
  title: Stopping at a tolerance
  columns: [mean, sd, evaluations, theory_evaluations, coverage]
  figures:
    - {x: tolerance, y: evaluations}
    - {x: tolerance, y: coverage}
