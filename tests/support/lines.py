"""Lines at constant velocity, whose times and attributes have closed forms. Nothing here uses the product's models."""

from dataclasses import dataclass

import numpy as np

import crs_tools as crs

V, DT, NS, PEAK = 2000.0, 0.004, 351, 25.0
MIDPOINTS = np.arange(600, 1401, 12.5)
INNER = slice(14, -14)
OFFSETS = np.arange(50, 801, 50.0)
TIMES = DT * np.arange(NS)


@dataclass(frozen=True)
class Plane:
    depth: float  # at x = 1000
    dip: float = 0.0

    def distance(self, x):
        return self.depth * np.cos(np.radians(self.dip)) + (x - 1000) * np.sin(np.radians(self.dip))

    def time(self, s, g):
        return np.sqrt((g - s) ** 2 + 4 * self.distance(s) * self.distance(g)) / V

    def attributes(self, x):
        return {"angle": np.full(x.shape, self.dip), "rnip": self.distance(x), "kn": 0 * x}


@dataclass(frozen=True)
class Circle:
    """With no radius, a diffractor."""

    x: float
    top: float
    radius: float = 0.0

    def time(self, s, g):
        centre = self.top + self.radius
        turn = np.arctan2((s + g) / 2 - self.x, centre)
        for _ in range(40):  # until the normal halves the angle between the two rays
            x, z = self.x + self.radius * np.sin(turn), centre - self.radius * np.cos(turn)
            turn += 0.25 * ((np.arctan2(s - x, z) + np.arctan2(g - x, z)) / 2 - turn)
        return (np.hypot(s - x, z) + np.hypot(g - x, z)) / V

    def attributes(self, x):
        to_centre = np.hypot(x - self.x, self.top + self.radius)
        angle = np.degrees(np.arcsin((x - self.x) / to_centre))
        return {"angle": angle, "rnip": to_centre - self.radius, "kn": 1 / to_centre}


def ricker(t, peak=PEAK):
    phase = (np.pi * peak * t) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def wavelets(events, s, g, late=0.0):
    return sum(ricker(TIMES - (event.time(s, g) + late)[:, None]) for event in events)


def noise(shape, rms, seed=0):
    white = np.random.default_rng(seed).standard_normal(shape)
    coloured = np.apply_along_axis(np.convolve, 1, white, ricker(DT * np.arange(-15, 16)), "same")
    return rms * coloured / coloured.std()


def by_midpoint(midpoints=MIDPOINTS, offsets=OFFSETS):
    x, offset = np.repeat(midpoints, len(offsets)), np.tile(offsets, len(midpoints))
    return x - offset / 2, x + offset / 2


def by_shot(shots, offsets):
    s = np.repeat(shots, len(offsets))
    return s, s + np.tile(offsets, len(shots))


def traces(samples, s, g):
    line = crs.from_arrays(samples, DT, s, g)
    line.headers["cdp"] = np.rint((s + g) / 25)
    line.headers["fldr"] = 1 + np.unique(s, return_inverse=True)[1]
    return line


def shoot(events, rms=0.0, stations=None, late=0.0):
    s, g = stations or by_midpoint()
    clean = wavelets(events, s, g, late)
    return traces(clean + noise(clean.shape, rms), s, g)


def stack(line, optimize=None, **search):
    search = {"aperture": 125} | search
    first = line if search.get("strategy") == "global" else crs.cmpstack(line)
    return crs.optimize(line, crs.zosearch(first, V, data=line, **search), **(optimize or {}))


def along(attrs, name, times, **options):
    """A section's values at one time on each trace."""
    samples = crs.select(attrs, name, **options).samples
    return samples[np.arange(len(samples)), np.rint(times / DT).astype(int)]


def snr(found, true):
    return 10 * np.log10(np.sum(true**2.0) / np.sum((found - true) ** 2.0))


def likeness(a, b):
    a, b = a.astype(float), b.astype(float)
    return np.sum(a * b) / np.sqrt(np.sum(a * a) * np.sum(b * b))
