"""Recomputes what a result claims."""
