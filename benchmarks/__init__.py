"""Benchmarks and long simulations. Each module's ``measure()`` returns its figures."""

import os

# Speed ratios are for one core, and whole commands spread their work over processes.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
