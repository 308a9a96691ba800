"""A calibration in words, and as JSON."""

import json
import math
from typing import Any

from dsp.sky.transit import Measured
from services.offline.calibrate.beams import WIDEST_DEG, BeamCalibration, Crossing
from services.offline.compare.series import spell_time

FORMAT_VERSION = 1
_QUANTITIES = {  # the words, the unit and the digits of each, by its name and its unit's suffix
    ("beam_width", "deg"): ("Width, one way", "°", ".2f"),
    ("east_offset", "deg"): ("Points east by", "°", "z.2f"),
    ("area_over_temperature", "m2_k"): ("Area / system temperature", " m²/K", ".3g"),
    ("system_temperature", "k"): ("System temperature", " K", ".0f"),
    ("effective_area", "m2"): ("Effective area", " m²", ".4g"),
    ("gain", "db"): ("Gain", " dB", ".1f"),
}


def title(calibration: BeamCalibration) -> str:
    beam = calibration.beam
    return (
        f"Beam at azimuth {beam.azimuth_deg:g}°, zenith {beam.zenith_deg:g}°"
        if beam.zenith_deg
        else "Vertical beam"
    )


def as_text(calibrations: list[BeamCalibration]) -> str:
    lines = []
    for each in calibrations:
        lines += ["", f"{title(each)}:", *(f"  {_crossing_words(one)}" for one in each.crossings)]
        for (name, suffix), (words, unit, digits) in _QUANTITIES.items():
            if found := each.results.get(f"{name}_{suffix}"):
                lines.append(f"  {words:<27}{found.value:{digits}} ± {found.error:{digits}}{unit}")
        lines += [f"  {note[0].upper()}{note[1:]}." for note in _notes(each)]
    time_s = [time_s for each in calibrations for time_s in each.noise.time_s[[0, -1]]]
    head = [f"Noise of {spell_time(min(time_s))} to {spell_time(max(time_s))} UTC."]
    return "\n".join([*head, *(f"Note: {note}" for note in calibrations[0].noise.notes), *lines])


def as_json(calibrations: list[BeamCalibration]) -> str:
    beams = [
        {"azimuth_deg": each.beam.azimuth_deg, "zenith_deg": each.beam.zenith_deg}
        | _numbers(each.results)
        | {"sources": list(map(_crossing_document, each.crossings)), "notes": _notes(each)}
        for each in calibrations
    ]
    return json.dumps(
        {"format_version": FORMAT_VERSION, "beams": beams, "notes": calibrations[0].noise.notes}, indent=2
    )


def _numbers(results: dict[str, Measured]) -> dict[str, float | None]:
    numbers: dict[str, float | None] = {}
    for name, suffix in _QUANTITIES:
        found = results.get(f"{name}_{suffix}")
        numbers[f"{name}_{suffix}"], numbers[f"{name}_err_{suffix}"] = (
            (float(f"{each:.5g}") for each in found) if found else (None, None)
        )
    return numbers


def _crossing_document(crossing: Crossing) -> dict[str, Any]:
    transits = {
        f"{which}_transit": f"{spell_time(time_s).replace(' ', 'T')}Z"
        for which, time_s in (("first", crossing.first_s), ("next", crossing.next_s))
    }
    used, spoilt, points = _counts(crossing)
    document = {"name": crossing.source.name, "passes_north_deg": round(crossing.miss_deg, 3), **transits}
    return (
        document
        | {"nights": used, "spoilt_nights": spoilt, "points_set_aside": points}
        | _numbers(crossing.results)
    )


def _counts(crossing: Crossing) -> tuple[int, list[str], int]:
    if not (fit := crossing.fit):
        return 0, [], 0
    spoilt = [spell_time(crossing.night_s(night))[:10] for night in fit.spoilt_nights]
    return len(set(fit.drift.night[fit.is_used])), spoilt, int((~fit.is_used).sum())


def _crossing_words(crossing: Crossing) -> str:
    side = "north" if crossing.miss_deg > 0 else "south"
    words = (
        f"{crossing.source.name} passes {abs(crossing.miss_deg):.1f}° {side} of the axis, next at "
        f"{spell_time(crossing.next_s)} UTC, and 3 min 56 s earlier each day."
    )
    if not crossing.fit:
        return f"{words}\n    It does not stand out in these data."
    used, spoilt, points = _counts(crossing)
    return f"{words}\n    Transits used: {used}. Spoilt: {', '.join(spoilt) or 'none'}. Points set aside: {points}."


def _notes(calibration: BeamCalibration) -> list[str]:
    results, (nearest, miss_deg) = calibration.results, calibration.nearest
    if not calibration.crossings:
        return [
            f"no strong source crosses this beam; the nearest, {nearest.name}, misses it by {abs(miss_deg):.1f}°"
        ] + [f"if the beam is wider than {WIDEST_DEG:g}°, give --width"] * (not calibration.noise.width_deg)
    if not results:
        return [
            "nothing was measured; give more days, and check the clock, the site and the beam's direction"
        ]
    notes, east_deg = [], results["east_offset_deg"].value
    if abs(east_deg) > results["beam_width_deg"].value / 3:
        minutes = 4 * east_deg / math.cos(calibration.beam.axis[1])
        notes.append(
            f"so large an offset is doubtful: a clock {abs(minutes):.0f} min {'slow' if minutes > 0 else 'fast'} gives "
            "the same, so check it, --utc-offset and the longitude"
        )
    if "area_over_temperature_m2_k" not in results:
        return [*notes, "for the antenna's area, give --frequency"]
    return notes + ["the gain needs a noise source"] * ("gain_db" not in results)
