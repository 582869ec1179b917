"""Distributions, with textbook parameters. Array methods work value by value."""
