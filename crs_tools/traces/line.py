"""A 2D line: its live traces indexed by CMP, so that any stretch of it can be loaded alone."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np

from crs_tools.errors import DataError, UsageError, log
from crs_tools.traces import header
from crs_tools.traces.band import Band, band_of
from crs_tools.traces.batch import MAX_SAMPLES, TimeAxis, TraceSource
from crs_tools.traces.cmps import Cmps
from crs_tools.traces.geometry import Geometry, positions, survey
from crs_tools.traces.spacing import median

MAX_FOLD = 20_000
MAX_BLOCK_SAMPLES = 500_000_000
_SURVEYED = 100_000


@dataclass(frozen=True, eq=False)
class Gathers:
    """Live traces in rising midpoint. Times `scale`, their samples are of order 1."""

    samples: np.ndarray
    starts: np.ndarray
    x: np.ndarray
    h: np.ndarray
    cdp: np.ndarray
    rows: np.ndarray
    axis: TimeAxis
    scale: float
    shot: np.ndarray  # the same number for traces with the same source
    horizontal: np.ndarray | None = None

    def picked(self, which: np.ndarray) -> Gathers:
        return Gathers(
            self.samples[which], self.starts[which], self.x[which], self.h[which], self.cdp[which], self.rows[which],
            self.axis, self.scale, self.shot[which], None if self.horizontal is None else self.horizontal[which],
        )  # fmt: skip


@dataclass(frozen=True)
class Census:
    traces: int
    marked: int  # dead or auxiliary, by trid
    zero: int
    broken: int


class Line:
    """Reads `source` once. After that only a trace number a trace stays in memory."""

    def __init__(
        self, source: TraceSource, dcdp: float | None = None, component: str | None = None, any_component: bool = False
    ) -> None:
        self.source, self.name = source, source.name
        tables, rows = self._scan()
        trids = {trid or header.SEISMIC for table in tables for trid in set(table["trid"].tolist())}
        self.components = [word for word, trid in header.COMPONENTS.items() if trid in trids]
        wanted = _one_component(
            self.components, component or (self.components[0] if any_component else None), self.name
        )
        self.trid = wanted[0]
        for number, table in enumerate(tables):
            keep = np.isin(table["trid"], wanted)
            tables[number], rows[number] = table[keep], rows[number][keep]
        self.geometry: Geometry = survey(_sample(tables), self.name, dcdp)
        self._index(tables, rows)

    def gathers(self, low: float, high: float) -> Gathers:
        """The CMPs with traces between these midpoints."""
        inside = np.flatnonzero((self.cmps.x >= low - self._scatter) & (self.cmps.x <= high + self._scatter))
        return self.cmp_gathers(slice(inside[0], inside[-1] + 1) if len(inside) else slice(0, 0))

    def cmp_gathers(self, *cmps: slice) -> Gathers:
        rows = np.sort(np.concatenate([self.rows[self.bounds[part.start] : self.bounds[part.stop]] for part in cmps]))
        if len(rows) * self.axis.ns > MAX_BLOCK_SAMPLES:
            raise UsageError(f"{len(rows)} traces lie in one block and its aperture, too many to hold; lower aperture=")
        traces = self.source.read(rows)
        found = self.geometry.locate(traces.headers)
        shot = traces.headers["sx"].astype(np.int64) << 32 ^ traces.headers["sy"]
        if self.geometry.header_offsets:
            shot = np.rint((found.x - found.h) / self.geometry.spacing + 0.25).astype(np.int64)
        gathers = Gathers(traces.samples, traces.starts, found.x, found.h, found.cdp, rows, self.axis, self.scale, shot)
        return gathers.picked(np.lexsort((found.h, found.x)))

    def supergathers(self, count: int, width: int) -> Gathers:
        """At a few places of high fold along the line, `width` neighbouring CMPs under one cdp number."""
        full = np.flatnonzero(self.fold >= 0.6 * self.fold.max())
        firsts = sorted({int(full[int((part + 0.5) / count * len(full))]) // width * width for part in range(count)})
        gathers = self.cmp_gathers(*(slice(first, min(first + width, len(self.cmps))) for first in firsts))
        return replace(gathers, cdp=np.searchsorted(self.cmps.cdp, gathers.cdp) // width)

    @property
    def fold(self) -> np.ndarray:
        return np.diff(self.bounds)

    @functools.cached_property
    def band(self) -> Band:
        # A golden-ratio walk, since an even stride can land on the same offset of every CMP.
        picks = np.sort((np.arange(min(192, len(self.rows))) * 0.6180339887 % 1 * len(self.rows)).astype(int))
        return band_of(self.source.read(self.rows[picks]).samples, self.axis.dt)

    def _scan(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        tables, rows, starts = [], [], []
        octaves = np.zeros(512, np.int64)
        count = marked = zero = broken = 0
        for batch in self.source.batches():
            peaks, seismic = batch.peaks, np.isin(batch.headers["trid"], header.LIVE_TRIDS)
            finite = np.isfinite(peaks)
            live = seismic & finite & (peaks > 0)
            tables.append(positions(batch.headers)[live])
            rows.append((count + np.flatnonzero(live)).astype(np.int32))
            count, marked = count + len(batch), marked + int((~seismic).sum())
            zero, broken = zero + int((seismic & (peaks == 0)).sum()), broken + int((seismic & ~finite).sum())
            if live.any():
                starts += [batch.starts[live].min(), batch.starts[live].max()]
                octaves += np.bincount(np.frexp(peaks[live])[1] + 256, minlength=512)
                dt, ns, self.unit = batch.dt, batch.samples.shape[1], batch.unit
        self.census = Census(count, marked, zero, broken)
        if broken:
            log.warning("%d traces have NaN or infinite samples, and count as dead", broken)
        if not starts:
            raise DataError(
                f"{self.name} has no live traces: of {count}, {marked} are dead or auxiliary by trid, "
                f"{zero} are all zero and {broken} are not finite"
            )
        self.axis = _common_axis(min(starts), max(starts), dt, ns, self.name)
        self.scale = scale_for(2.0 ** (int(np.searchsorted(np.cumsum(octaves), octaves.sum() / 2)) - 256))
        return tables, rows

    def _index(self, tables: list[np.ndarray], rows: list[np.ndarray]) -> None:
        numbers, sums, unplaced = [], [], 0
        self.offsets = (np.inf, -np.inf)
        self.nearest = np.inf
        for number in range(len(rows)):
            found = self.geometry.locate(tables.pop(0))
            keep = found.known
            unplaced += int((~keep).sum())
            rows[number] = rows[number][keep]
            numbers.append(found.cdp[keep].astype(np.int32))
            if keep.any():
                offsets = 2 * found.h[keep]
                self.offsets = (min(self.offsets[0], offsets.min()), max(self.offsets[1], offsets.max()))
                self.nearest = min(self.nearest, np.abs(offsets).min())
                x = found.x[keep]
                sums.append(_by_cdp(np.array([found.cdp[keep], np.ones(len(x)), x, *found.points[:, keep], x, x])))
            if len(sums) > 64:
                sums = [_by_cdp(np.hstack(sums))]
        if unplaced:
            log.warning("%d live traces have no coordinates, and are left out", unplaced)
        cdp, fold, x, east, north, low, high = _by_cdp(np.hstack(sums))
        if fold.max() > MAX_FOLD:
            raise DataError(f"cdp {cdp[fold.argmax()]:.0f} has {fold.max():.0f} traces; the limit is {MAX_FOLD}")
        self.cmps = Cmps(cdp.astype(np.int64), x / fold, np.array([east, north]) / fold, self.geometry)
        self._scatter = min(np.maximum(high - x / fold, x / fold - low).max(), 4 * self.geometry.spacing) + 1e-6
        self.bounds = np.concatenate([[0], np.cumsum(fold.astype(np.int64))])
        self.rows = np.concatenate(rows)[np.argsort(np.concatenate(numbers), kind="stable")]

    @property
    def farthest(self) -> float:
        return float(max(-self.offsets[0], self.offsets[1]))

    @functools.cached_property
    def offset_step(self) -> float:
        """The usual step in offset within a CMP."""
        best = int(self.fold.argmax())
        steps = np.diff(np.sort(2 * self.cmp_gathers(slice(best, best + 1)).h))
        steps = steps[steps > 0.05 * self.geometry.spacing]
        return median(steps) if len(steps) else 2 * self.geometry.spacing


def scale_for(peak: float) -> float:
    """A power of two, so that scaling changes no digit."""
    return 2.0 ** int(np.clip(-np.frexp(peak)[1], -120, 120))


def _by_cdp(columns: np.ndarray) -> np.ndarray:
    """Merge columns of (cdp, four sums, a minimum, a maximum) that share a cdp."""
    columns = columns[:, np.argsort(columns[0], kind="stable")]
    firsts = np.flatnonzero(np.diff(columns[0], prepend=np.inf))
    return np.vstack([
        columns[0, firsts], np.add.reduceat(columns[1:5], firsts, axis=1),
        np.minimum.reduceat(columns[5], firsts), np.maximum.reduceat(columns[6], firsts),
    ])  # fmt: skip


def _sample(tables: list[np.ndarray]) -> np.ndarray:
    """Whole batches, so that shots stay whole, and the last one, so that both ends are in."""
    tables = [table for table in tables if len(table)]
    step = -(-sum(map(len, tables)) // _SURVEYED)
    return np.concatenate([*tables[:-1:step], tables[-1]])


def _one_component(present: list[str], component: str | None, name: str) -> list[int]:
    """The trids to keep."""
    if component is None and len(present) > 1:
        raise DataError(f"{name} holds several components; choose one with component={'|'.join(present)}")
    if component is not None and component not in present:
        raise DataError(f"{name} has no live traces of component={component}; it holds {', '.join(present)}")
    trid = header.COMPONENTS[component or present[0]]
    return [trid, 0] if trid == header.SEISMIC else [trid]


def _common_axis(earliest: float, latest: float, dt: float, ns: int, name: str) -> TimeAxis:
    start = np.floor(earliest * 1e3 + 1e-6) / 1e3  # delrt holds whole milliseconds
    length = ns + int(np.ceil((latest - start) / dt - 1e-6))
    if length > min(MAX_SAMPLES, 16 * ns):
        raise DataError(f"the traces of {name} start between {earliest:g} and {latest:g} s (delrt): too far apart")
    return TimeAxis(float(start), dt, length)
