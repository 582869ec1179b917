"""Transforms turn a target into another with the same mean."""
