"""`python -m sdpstart`."""

import sys

from sdpstart.cli import main

if __name__ == "__main__":
    sys.exit(main())
