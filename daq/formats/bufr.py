"""Profiles as BUFR edition 4 messages, in the WMO templates for ground-based profilers."""

from dataclasses import dataclass
from enum import IntEnum
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from daq.errors import InputError
from daq.time.utc import MINUTE_NS, to_datetime

_TABLES_VERSION = 37  # the first that holds both 3 09 024 and 3 09 025
_VERTICAL_SOUNDING = 2
_TIME_AVERAGED, _END_OF_SCAN = 2, 29  # code table 0 08 021
_NO_CENTRE = 65_535


class Template(NamedTuple):
    descriptor: int
    subcategory: int  # common code table C-13


WIND = Template(309024, 10)
TEMPERATURE = Template(309025, 11)


class Quality(IntEnum):
    """Code table 0 33 002. Its "not given" is the missing value."""

    NOT_SUSPECT = 0
    SUSPECT = 1


class Sensor(IntEnum):
    """Code table 0 02 006."""

    RADAR = 3
    SODAR = 5
    ANY_PROFILER = 6


@dataclass(frozen=True)
class BufrStation:
    """Whatever is None is encoded as missing."""

    wmo_id: int | None = None
    wigos_id: tuple[int, int, int, str] | None = None
    centre: int | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    altitude_m: float | None = None


@dataclass(frozen=True)
class BufrProfile:
    """`levels` holds values under ecCodes' names, in the order of the message. NaN is missing."""

    template: Template
    sensor: Sensor
    start_ns: int
    end_ns: int
    height_m: np.ndarray  # above the instrument
    levels: dict[str, np.ndarray]


def encode(station: BufrStation, profile: BufrProfile) -> bytes:
    """One message. A value that its field cannot hold is an OverflowError."""
    eccodes = library()
    message = eccodes.codes_bufr_new_from_samples("BUFR4")
    try:
        for key, value in _identification(station, profile).items():
            eccodes.codes_set(message, key, value)
        for key, value in _data(station, profile).items():
            _set(eccodes, message, key, value)
        if station.wigos_id:
            eccodes.codes_set(message, "wigosLocalIdentifierCharacter", station.wigos_id[-1].ljust(16))
        eccodes.codes_set(message, "pack", 1)
        return eccodes.codes_get_message(message)
    finally:
        eccodes.codes_release(message)


def library() -> ModuleType:
    try:
        import eccodes
    except (ImportError, RuntimeError) as error:  # the latter if its C library is absent
        raise InputError(f"BUFR needs the `bufr` extra ({error}); pip install 'aerodaq[bufr]'") from None
    return eccodes


def _end_time(profile: BufrProfile) -> dict[str, int]:
    end = to_datetime((profile.end_ns + MINUTE_NS // 2) // MINUTE_NS * MINUTE_NS)
    return {part: getattr(end, part) for part in ("year", "month", "day", "hour", "minute")}


def _identification(station: BufrStation, profile: BufrProfile) -> dict[str, int]:
    return {
        "bufrHeaderCentre": _NO_CENTRE if station.centre is None else station.centre,
        "bufrHeaderSubCentre": 0,
        "updateSequenceNumber": 0,
        "dataCategory": _VERTICAL_SOUNDING,
        "internationalDataSubCategory": profile.template.subcategory,
        "dataSubCategory": 255,
        "masterTablesVersionNumber": _TABLES_VERSION,
        "localTablesVersionNumber": 0,
        **{f"typical{part.title()}": value for part, value in _end_time(profile).items()},
        "typicalSecond": 0,
        "numberOfSubsets": 1,
        "observedData": 1,
        "compressedData": 0,
        "inputExtendedDelayedDescriptorReplicationFactor": len(profile.height_m),
        "unexpandedDescriptors": profile.template.descriptor,  # last, since it lays out the data
    }


def _data(station: BufrStation, profile: BufrProfile) -> dict[str, Any]:
    block, number = (None, None) if station.wmo_id is None else divmod(station.wmo_id, 1000)
    series, issuer, issue = station.wigos_id[:3] if station.wigos_id else (None, None, None)
    positions = 1 + len(profile.height_m)  # the station's, then each level's
    return {
        "wigosIdentifierSeries": series,
        "wigosIssuerOfIdentifier": issuer,
        "wigosIssueNumber": issue,
        "blockNumber": block,
        "stationNumber": number,
        "latitude": [station.latitude_deg] * positions,
        "longitude": [station.longitude_deg] * positions,
        "heightOfStationGroundAboveMeanSeaLevel": station.altitude_m,
        "timeSignificance": [_END_OF_SCAN, _TIME_AVERAGED],
        **_end_time(profile),
        "upperAirRemoteSensingInstrumentType": profile.sensor,
        "timePeriod": -max(1, round((profile.end_ns - profile.start_ns) / MINUTE_NS)),
        "height": profile.height_m + (station.altitude_m or 0),
        **profile.levels,
    }


def _set(eccodes: ModuleType, message: int, key: str, given: ArrayLike) -> None:
    values = np.array(given, float).ravel()
    scale, reference, width = (
        eccodes.codes_get(message, f"#1#{key}->{part}") for part in ("scale", "reference", "width")
    )
    steps = np.round(values * 10.0**scale)
    beyond = (steps < reference) | (steps > reference + 2**width - 2)  # all ones means missing
    if beyond.any():
        raise OverflowError(f"{key} = {values[beyond][0]:g} is beyond the range of its BUFR field")
    rounded = np.where(np.isnan(values), eccodes.CODES_MISSING_DOUBLE, steps / 10.0**scale)
    eccodes.codes_set_double_array(message, key, rounded)


Station, Profile = BufrStation, BufrProfile  # the names in the first release
