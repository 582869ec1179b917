"""Deterministic rules, to compare Monte Carlo with."""
