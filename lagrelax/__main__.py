"""``python -m lagrelax``."""

from lagrelax.cli import script

if __name__ == "__main__":
    script()
