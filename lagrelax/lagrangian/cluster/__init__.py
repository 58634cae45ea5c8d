"""Solves the blocks on a Dask cluster."""
