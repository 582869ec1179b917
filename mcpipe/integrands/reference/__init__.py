"""True values, by a quadrature that gives no value if in doubt."""
