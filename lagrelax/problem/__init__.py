"""The immutable data of a problem, the oracle contract, and tests that need only the data."""
