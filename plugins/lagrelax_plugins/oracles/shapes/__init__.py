"""Recognises the shapes of blocks that kernels solve, and prices them."""
