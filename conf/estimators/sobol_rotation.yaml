description: Sobol points, rotated to follow the trend of f.
method: sobol
adapt: rotation
