"""`python -m symgf`."""

import sys

from symgf.cli import main

if __name__ == "__main__":
    sys.exit(main())
