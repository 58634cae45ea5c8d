"""The answer of a run, its JSON form and its plot."""
