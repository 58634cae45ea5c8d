"""What the heuristics and the exact search on a model in blocks share."""
