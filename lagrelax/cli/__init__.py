"""The command line. Each command is a module with `add_arguments` and `run`."""

from lagrelax.cli.entry import main, script

__all__ = ["main", "script"]
