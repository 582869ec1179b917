"""Rotations of the normal scores that put most of the variance on the first coordinates."""
