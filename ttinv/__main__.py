"""`python -m ttinv`. Jobs run this file by its path, to use the copy that planned them."""

import sys
from pathlib import Path

if __name__ == "__main__":
    if (home := str(Path(__file__).parent.parent)) not in sys.path:
        sys.path.insert(0, home)
    from ttinv.cli import main

    sys.exit(main())
