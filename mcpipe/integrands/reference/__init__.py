"""True values, by a quadrature that gives up rather than guess."""
