"""Schemes sample in stages of their own, and so are no stack of techniques on one target."""
