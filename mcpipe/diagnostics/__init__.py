"""All that is computed about a cell and not timed: theory, probes and curves."""
