"""From the values at points to estimates, standard errors and degrees of freedom."""
