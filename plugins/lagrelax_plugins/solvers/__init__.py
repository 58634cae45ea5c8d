"""Adapters that keep the traps of OR-Tools' solvers in one place each."""
