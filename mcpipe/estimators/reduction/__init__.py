"""From the values at points to an estimate, its standard error and their degrees of freedom."""
