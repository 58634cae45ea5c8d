"""Evaluates L(y): gives each block an oracle, calls them all, and allows for rounding."""
