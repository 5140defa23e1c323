"""``python -m hs_sklearn``."""

import sys

from hs_sklearn.cli import main

if __name__ == "__main__":
    sys.exit(main())
