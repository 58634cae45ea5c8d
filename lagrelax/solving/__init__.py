"""Wires a problem, its oracles and a driver together, and reports what they found."""
