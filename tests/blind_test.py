"""Kills a tenth of a line's traces, rebuilds them in three ways, and prints each way's likeness to the real ones.

Usage: python tests/blind_test.py FILE V0
"""

import sys

import numpy as np
from scipy.spatial import KDTree

import crs_tools as crs


def main(path, v0):
    true = crs.read(path)
    dead = np.random.default_rng(1).random(len(true)) < 0.1
    line = true[:]
    line.samples[dead], line.headers["trid"][dead] = 0, 2
    attrs = crs.optimize(line, crs.zosearch(crs.cmpstack(line), v0, data=line, events=2))
    stations = np.hstack([true.sources, true.receivers])
    along_offset = np.column_stack([true.midpoints, 1e3 * np.hypot(*(true.receivers - true.sources).T)])
    built = {
        "crs-inverse": crs.inverse(line, attrs=attrs, spreading=0).samples[dead],
        "crs-enhance": crs.enhance(line, attrs).samples[dead],
        "nearest trace": true.samples[~dead][KDTree(stations[~dead]).query(stations[dead])[1]],
        "nearest trace of the same offset": true.samples[~dead][
            KDTree(along_offset[~dead]).query(along_offset[dead])[1]
        ],
    }
    for name, samples in built.items():
        a, b = samples.astype(float), true.samples[dead].astype(float)
        print(f"{name:34}{np.sum(a * b) / np.sqrt(np.sum(a * a) * np.sum(b * b)):.2f}")


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
