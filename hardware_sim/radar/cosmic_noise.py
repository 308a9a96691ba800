"""The noise that a beam hears from the sky: the Galaxy, and the strongest radio sources."""

import numpy as np

_BOLTZMANN_JY_M2 = 1380.649  # in janskys times square metres for each kelvin
_J2000_S = 946_728_000
# Right ascension and declination in degrees for 2000, and Baars's spectrum: log janskys against log megahertz.
_SOURCES = (
    (350.850, 58.815, (5.625, -0.634, -0.023)),  # Cassiopeia A, in 1965
    (299.868, 40.734, (4.695, 0.085, -0.178)),  # Cygnus A
    (83.633, 22.014, (3.915, -0.299, 0.0)),  # Taurus A
    (187.706, 12.391, (5.023, -0.856, 0.0)),  # Virgo A
)
_CASSIOPEIA_FADING = 0.007  # a year
_GALACTIC_POLE, _GALACTIC_CENTRE = (192.859, 27.128), (266.405, -28.936)


def sky_temperature_k(
    direction: np.ndarray,
    site_deg: tuple[float, float],
    time_ns: int,
    frequency_hz: float,
    width_deg: float,
    area_m2: float,
) -> float:
    """`direction` is east, north and up, and the site a latitude and a longitude."""
    days = (time_ns / 1e9 - _J2000_S) / 86_400
    sidereal, latitude = (
        np.radians(280.46061837 + 360.98564736629 * days + site_deg[1]),
        np.radians(site_deg[0]),
    )
    east, up = _unit(sidereal + np.pi / 2, 0), _unit(sidereal, latitude)
    axis = direction @ [east, np.cross(up, east), up]

    def off_axis_deg(place_deg: tuple[float, float]) -> float:
        return float(np.degrees(np.arccos(np.clip(axis @ _of_date(*place_deg, days / 365.25), -1, 1))))

    from_plane_deg, inward = (
        90 - off_axis_deg(_GALACTIC_POLE),
        np.cos(np.radians(off_axis_deg(_GALACTIC_CENTRE))),
    )
    galaxy = 1 + (1.3 + inward) * np.exp(-0.5 * (from_plane_deg / 18) ** 2)
    kelvin = 3000 * (frequency_hz / 60e6) ** -2.55 * galaxy + 2.7
    for index, (*place_deg, spectrum) in enumerate(_SOURCES):
        flux_jy = 10 ** np.polyval(spectrum[::-1], np.log10(frequency_hz / 1e6))
        flux_jy *= (1 - _CASSIOPEIA_FADING * (index == 0)) ** (35 + days / 365.25)
        response = 0.5 ** ((2 * off_axis_deg((place_deg[0], place_deg[1])) / width_deg) ** 2)
        kelvin += flux_jy * area_m2 * response / (2 * _BOLTZMANN_JY_M2)
    return float(kelvin)


def _of_date(right_ascension_deg: float, declination_deg: float, years: float) -> np.ndarray:
    """Precession, at its yearly rates."""
    right_ascension, declination = np.radians([right_ascension_deg, declination_deg])
    along, across = np.radians(np.array([46.124, 20.043]) / 3600 * years)
    moved = right_ascension + along + across * np.sin(right_ascension) * np.tan(declination)
    return _unit(moved, declination + across * np.cos(right_ascension))


def _unit(longitude: float, latitude: float) -> np.ndarray:
    return np.array(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
