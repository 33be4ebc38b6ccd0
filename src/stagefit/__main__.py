"""`python -m stagefit` is the `stagefit` command."""

import sys

from stagefit.cli import main

if __name__ == "__main__":
    sys.exit(main())
