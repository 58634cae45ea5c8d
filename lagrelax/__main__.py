"""``python -m lagrelax``."""

import sys

from lagrelax.cli import main

if __name__ == "__main__":
    sys.exit(main())
