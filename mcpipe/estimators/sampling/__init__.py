"""Designs: they choose the points, and say which of them form an independent group."""
