"""`python -m ttinv`."""

import sys

from ttinv.cli import main

if __name__ == "__main__":
    sys.exit(main())
