"""The loops that move multipliers, and what they share."""
