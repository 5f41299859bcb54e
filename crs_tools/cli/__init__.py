"""The executables: options, a manual and one call each."""

import gc
import os

# Blocks are the unit of parallel work; a pool of BLAS threads would only slow the start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # imports make many objects and no garbage

TOOLS = (
    "cmpstack", "zosearch", "optimize", "migrate", "statics", "enhance", "costack", "copredict", "inverse",
    "select", "plot", "info", "convert", "synth", "prep",
)  # fmt: skip
