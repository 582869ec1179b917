"""Measures: what maps points of the unit cube to values of the variables, with a weight."""
