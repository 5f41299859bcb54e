"""The executables: options, a manual and one call each."""

import gc
import os
import signal
import sys

# Blocks are the unit of parallel work; a pool of BLAS threads would only slow the start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # imports make many objects and no garbage
if os.path.basename(sys.argv[0]).startswith("crs-") and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C during the imports must not print a traceback

TOOLS = (
    "cmpstack", "zosearch", "optimize", "migrate", "statics", "enhance", "costack", "copredict", "inverse",
    "select", "plot", "info", "convert", "synth", "prep",
)  # fmt: skip
