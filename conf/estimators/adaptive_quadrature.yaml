description: Adaptive Gauss–Kronrod.
