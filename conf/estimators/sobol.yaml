description: Scrambled Sobol points.
