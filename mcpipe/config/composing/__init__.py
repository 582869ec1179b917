"""Composing files and command-line overrides with Hydra, and launching jobs as Hydra does."""
