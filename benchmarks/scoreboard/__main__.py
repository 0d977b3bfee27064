"""`python -m benchmarks.scoreboard`."""

import os
import sys

# One thread, so that sums are taken in one order. BLAS reads this when NumPy is first imported.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

from .command import main

if __name__ == "__main__":
    sys.exit(main())
