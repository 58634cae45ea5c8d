"""Column generation: the columns, their simplex master, and the rounds of pricing."""
