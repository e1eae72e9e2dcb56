"""What an array would make under a clear sky."""

from functools import lru_cache
from math import cos, pow, radians, sin, tau

from gridpact.units import DAY_S

_YEAR_DAYS = 365.2422
# Days from the start of 1970 to the March equinox and, below, to the perihelion.
_EQUINOX_DAY = 79.0
_PERIHELION_DAY = 3.0
_TILT = radians(23.44)
_SAMPLES = 6


# An interval is asked about when it is traded forward, at its gate and when it is over.
@lru_cache(maxsize=256)
def clear_sky_share(start: float, end: float, latitude: float, longitude: float) -> float:
    """Mean output over a stretch of time as a share of the rating, for panels that lie flat."""
    moments = (start + (end - start) * (index + 0.5) / _SAMPLES for index in range(_SAMPLES))
    # The exponent stands for the longer path of a low sun through the air.
    return sum(pow(_sun_height(m, latitude, longitude), 1.15) for m in moments) / _SAMPLES


def _sun_height(moment: float, latitude: float, longitude: float) -> float:
    """The sine of the sun's elevation, or 0 at night."""
    days = moment / DAY_S
    season = tau * (days - _EQUINOX_DAY) / _YEAR_DAYS
    orbit = tau * (days - _PERIHELION_DAY) / _YEAR_DAYS
    declination = _TILT * sin(season)
    sundial_lead_minutes = 9.9 * sin(2 * season) - 7.7 * sin(orbit)
    hour_angle = tau * (days + sundial_lead_minutes / 1440 - 0.5) + radians(longitude)
    north = radians(latitude)
    return max(sin(north) * sin(declination) + cos(north) * cos(declination) * cos(hour_angle), 0)
