"""Run the command as ``python -m spatext``."""

import sys

from spatext.cli import main

if __name__ == "__main__":
    sys.exit(main())
