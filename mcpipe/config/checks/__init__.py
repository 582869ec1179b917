"""From plain data to a checked experiment, with every mistake reported at its place."""
