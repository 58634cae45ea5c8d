"""The columns that the oracles have given, and the programs that mix them."""
