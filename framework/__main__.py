"""`python -m wearwise` runs the command."""

import sys

from wearwise.cli import main

if __name__ == "__main__":
    sys.exit(main())
