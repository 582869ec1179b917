"""What is integrated: formulas, users' functions, domains and reference values."""
