description: Sobol points under a VEGAS map.
method: sobol
adapt: vegas
