"""Formulas: from text to a tree, from the tree to steps, and running those steps."""
