"""Subset simulation, for rare events."""
