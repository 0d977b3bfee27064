"""`python -m vilib`, which is the command `vilib`."""

import sys

from ._aliases import attribute

if __name__ == "__main__":
    sys.exit(attribute("vilib", "_command").main())
