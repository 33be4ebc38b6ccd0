"""`python -m stagefit` is the `stagefit` command."""

import sys

if __name__ == "__main__":
    # Python has put the working folder first, where a user's own random.py would be imported.
    if not sys.flags.safe_path:
        del sys.path[0]
    from stagefit.cli import main

    sys.exit(main())
