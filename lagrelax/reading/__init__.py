"""Makes a Problem of a file, and chooses which of its rows to relax."""
