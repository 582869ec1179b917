"""Importance sampling, from a proposal that is given or one that is fitted on a pilot."""
