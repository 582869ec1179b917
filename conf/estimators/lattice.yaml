description: A shifted and folded lattice, for smooth integrands.
