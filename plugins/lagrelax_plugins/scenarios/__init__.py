"""The searches of two-stage programs."""
