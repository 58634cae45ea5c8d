"""The schedule, the tree, the dives, and shrinking."""
