description: Sobol points, turned to follow the trend of f.
method: sobol
adapt: rotation
