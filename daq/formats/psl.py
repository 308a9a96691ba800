"""Consensus files of NOAA PSL profilers: winds ("WINDS rev 4.1" to "rev 5.1") and "RASS" temperatures."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from pathlib import Path

import numpy as np

from daq.config.site import Site
from daq.errors import InputError
from daq.formats.records import Damage, TextLine, filled_lines, parse_records
from daq.time.utc import MINUTE_NS, from_datetime

SUSPECT_CODE = 7  # the vendor's QC codes from here up are suspect, bad or missing

_TITLE = re.compile(r"\s*(WINDS|RASS)\s+rev\s+\d", re.IGNORECASE)
_HEADER_LINES = 10
_MAX_BLOCK_LINES = 2048
_ZERO_CELSIUS_K = 273.15
_MISSING = (999, 9999, 99999, 999999)


@dataclass(frozen=True)
class PslBlock:
    """One averaging period of one mode. Missing values are NaN."""

    station: str
    site: Site
    start_ns: int
    end_ns: int
    mode: int  # from 1, in the order in which the file first shows each pulse and gate setting
    height_m: np.ndarray
    azimuth_deg: np.ndarray  # (beams,)
    zenith_deg: np.ndarray  # (beams,)
    radial_velocity: np.ndarray  # (beams, heights), m/s, positive away from the radar
    counts: np.ndarray  # (beams, heights), records that made the consensus
    snr_db: np.ndarray  # (beams, heights)
    radial_qc: np.ndarray  # (beams, heights), the vendor's QC columns; NaN if the file has none
    wind_qc: np.ndarray  # (heights,), the vendor's MET_QC; likewise
    speed_m_s: np.ndarray  # (heights,), the vendor's
    direction_deg: np.ndarray  # (heights,), the vendor's
    vertical_correction: bool  # whether the vendor's wind allows for vertical motion
    min_counts: np.ndarray  # (beams,), records needed for a consensus
    nyquist_m_s: np.ndarray  # (beams,)


@dataclass(frozen=True)
class PslTemperatures:
    """One averaging period of a RASS. Both temperatures are virtual, and missing values are NaN."""

    site: Site
    start_ns: int
    end_ns: int
    height_m: np.ndarray
    uncorrected_k: np.ndarray  # T
    corrected_k: np.ndarray  # Tc, which allows for the vertical wind
    uncorrected_qc: np.ndarray  # the vendor's codes; NaN if the file has none
    corrected_qc: np.ndarray


def is_psl_rass(first_lines: Iterable[str]) -> bool:
    return any((title := _TITLE.match(line)) and title[1].upper() == "RASS" for line in first_lines)


def is_psl(first_lines: Iterable[str]) -> bool:
    """True for RASS files too, so that `read_psl_winds` can say what they are."""
    return any(_TITLE.match(line) for line in first_lines)


def read_psl_winds(path: Path | str) -> Iterator[PslBlock]:
    modes: dict[tuple[float, ...], int] = {}
    return parse_records(path, _blocks(path, "WINDS"), lambda lines: _parse(lines, modes), "NOAA PSL winds")


def read_psl_temperatures(path: Path | str) -> Iterator[PslTemperatures]:
    return parse_records(path, _blocks(path, "RASS"), _parse_temperatures, "NOAA PSL RASS")


def _blocks(path: Path | str, wanted: str) -> Iterator[list[TextLine]]:
    """A block runs from the station's name, which stands above the title, to a "$"."""
    lines: list[TextLine] = []
    started = False
    for line in filled_lines(path):
        if title := _TITLE.match(line.text):
            if (found := title[1].upper()) != wanted:
                raise InputError(
                    f"{path}, line {line.number}: this is a PSL {found} file; give a {wanted} file"
                    + (", or use `aerodaq compare` for its temperatures" if found == "RASS" else "")
                )
            if started and len(lines) > 1:
                yield lines[:-1]
            lines, started = [lines[-1] if lines else TextLine(line.number, "unknown")], True
        if len(lines) < _MAX_BLOCK_LINES:
            lines.append(line)
        else:
            lines[-1] = line
        if started and line.text.strip() == "$":
            yield lines
            lines = []
    if started and lines:
        yield lines


def _sizes(lines: list[TextLine]) -> tuple[float, int, int]:
    """The minutes averaged, the beams and the gates."""
    if len(lines) <= _HEADER_LINES or not _TITLE.match(lines[1].text):
        raise Damage(lines[-1], "the block that ends here has no whole header")
    minutes, beams, heights = lines[4].numbers(3)
    if not (0 < minutes <= 1440 and beams >= 1 and heights >= 1):
        raise Damage(lines[4], "expected the minutes averaged, the beams and the gates")
    return minutes, int(beams), int(heights)


def _parse_temperatures(lines: list[TextLine]) -> PslTemperatures:
    minutes, _, heights = _sizes(lines)
    station, _, place, stamp, *_, labels = lines[:_HEADER_LINES]
    table, start_ns = _PslTable(labels, _rows(lines, heights)), _start_ns(stamp)
    return PslTemperatures(
        site=_site(station, place),
        start_ns=start_ns,
        end_ns=start_ns + round(minutes * MINUTE_NS),
        height_m=table.height_m(),
        uncorrected_k=table.columns("T", 1)[0] + _ZERO_CELSIUS_K,
        corrected_k=table.columns("TC", 1, optional=True)[0] + _ZERO_CELSIUS_K,
        uncorrected_qc=table.columns("QC_T", 1, optional=True)[0],
        corrected_qc=table.columns("QC_TC", 1, optional=True)[0],
    )


def _parse(lines: list[TextLine], modes: dict[tuple[float, ...], int]) -> PslBlock:
    minutes, beams, heights = _sizes(lines)
    station, _, place, stamp, _, consensus, pulses, sampling, pointing, labels = lines[:_HEADER_LINES]
    azimuth_deg, zenith_deg = _directions(pointing, beams)
    min_counts = np.array([int(count) for count in re.findall(r"(\d{1,6}):\s*\d+", consensus.text)])
    if len(min_counts) != beams:
        raise Damage(consensus, f"expected needed:total for each of {beams} beams")
    oblique_nyquist, vertical_nyquist, corrected, *gating = sampling.numbers(9)
    table = _PslTable(labels, _rows(lines, heights), beams)
    counts = np.nan_to_num(table.columns("CNT", beams)).astype(np.int32)
    height_m = table.height_m()
    start_ns = _start_ns(stamp)
    used = np.isfinite(zenith_deg)
    return PslBlock(
        station=station.text.split()[0],
        site=_site(station, place),
        start_ns=start_ns,
        end_ns=start_ns + round(minutes * MINUTE_NS),
        height_m=height_m,
        azimuth_deg=azimuth_deg[used],
        zenith_deg=zenith_deg[used],
        radial_velocity=np.where(counts > 0, -table.columns("RAD", beams), np.nan)[used],
        counts=counts[used],
        snr_db=table.columns("SNR", beams)[used],
        radial_qc=table.columns("QC", beams, optional=True)[used],
        wind_qc=table.columns("MET_QC", 1, optional=True)[0],
        speed_m_s=table.columns("SPD", 1)[0],
        direction_deg=table.columns("DIR", 1)[0],
        vertical_correction=bool(corrected),
        min_counts=min_counts[used],
        nyquist_m_s=np.where(zenith_deg == 0, vertical_nyquist, oblique_nyquist)[used],
        mode=modes.setdefault((*pulses.numbers(8)[4:], *gating), len(modes) + 1),
    )


class _PslTable:
    def __init__(self, labels: TextLine, rows: list[TextLine], beams: int = 0) -> None:
        """Old files name only the first columns. Radials, counts and ratios follow, each for every beam."""
        names = re.findall(r"\w+", labels.text.upper())
        if beams and "CNT" not in names:
            names = [*takewhile(lambda name: not name.startswith("RAD"), names)]
            names += [name for name in ("RAD", "CNT", "SNR") for _ in range(beams)]
        unnamed = min(len(row.numbers()) for row in rows) - len(names)
        self._labels, self._names = (
            labels,
            np.array(names + ["?"] * unnamed * ("CNT" not in labels.text.upper())),
        )
        values = np.array([row.numbers(len(self._names)) for row in rows]).T
        self._values = np.where(np.isin(np.abs(values), _MISSING), np.nan, values)

    def columns(self, name: str, count: int, optional: bool = False) -> np.ndarray:
        found = self._values[self._names == name]
        if optional and not len(found):
            return np.full((count, found.shape[1]), np.nan)
        if len(found) != count:
            raise Damage(self._labels, f"expected {count} {name} columns, found {len(found)}")
        return found

    def height_m(self) -> np.ndarray:
        height_m = np.round(self.columns("HT", 1)[0] * 1000, 3)
        if not np.all(np.diff(height_m, prepend=-1) > 0):
            raise Damage(self._labels, "the heights below do not ascend")
        return height_m


def _rows(lines: list[TextLine], heights: int) -> list[TextLine]:
    closed = lines[-1].text.strip() == "$"
    rows = lines[_HEADER_LINES : -1 if closed else None]
    if len(rows) != heights:
        raise Damage(lines[-1], f"the block has {len(rows)} heights, not {heights}")
    if not closed and (heights == 1 or len(rows[-1].text) != len(rows[-2].text)):
        raise Damage(lines[-1], "the last line may be cut short, and no $ follows")
    return rows


def _directions(pointing: TextLine, beams: int) -> tuple[np.ndarray, np.ndarray]:
    """An unused beam is written as nines, and gets a zenith angle of NaN."""
    azimuth_deg, elevation = np.reshape(pointing.numbers(2 * beams), (beams, 2)).T
    unused = np.isin(elevation, _MISSING) | np.isin(azimuth_deg, _MISSING)
    elevation_deg = np.where(elevation > 90, elevation / 100, elevation)  # old files count hundredths
    if unused.all() or not np.all(unused | ((elevation_deg >= 10) & (elevation_deg <= 90))):
        raise Damage(pointing, "expected an azimuth and an elevation of 10 to 90 degrees for each beam")
    return azimuth_deg, np.where(unused, np.nan, np.round(90 - elevation_deg, 6))


def _site(station: TextLine, place: TextLine) -> Site:
    latitude_deg, longitude_deg, altitude_m = place.numbers(3)
    if abs(latitude_deg) > 90 or abs(longitude_deg) > 180:
        raise Damage(place, "expected latitude, longitude and altitude")
    return Site(
        name=station.text.strip()[:200],
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        altitude_m=altitude_m,
    )


def _start_ns(stamp: TextLine) -> int:
    """The stamp is when the averaging began, followed by the minutes to add to get UTC."""
    year, *rest, to_utc_minutes = stamp.numbers(7)
    try:
        moment = datetime.strptime(" ".join(f"{n:02.0f}" for n in (year % 100, *rest)), "%y %m %d %H %M %S")
    except ValueError:
        raise Damage(stamp, "expected the time as yy mm dd hh mm ss") from None
    if abs(to_utc_minutes) > 1440:
        raise Damage(stamp, "the offset from UTC is more than a day")
    return from_datetime(moment) + round(to_utc_minutes * MINUTE_NS)
