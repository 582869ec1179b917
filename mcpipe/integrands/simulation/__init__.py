"""Simulations: the user's simulator, and how a technique steers its draws."""
