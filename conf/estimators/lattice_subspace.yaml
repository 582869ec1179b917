description: A lattice along the gradient's axes, for paths.
method: lattice
adapt: subspace
