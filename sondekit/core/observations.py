"""What holds for the observations of stations, whether a reader or a user put them together."""

import numpy as np
import xarray as xr

from sondekit.core.apply import apply_formula
from sondekit.core.errors import listing, warn
from sondekit.core.periods import PERIOD
from sondekit.core.profile_set import STANDARD_FORMS, standardize
from sondekit.core.variables import STATION, WEATHER, described
from sondekit.physics.standard_atmosphere import SEA_LEVEL_PRESSURE, standard_pressure

# In Pa: how far the weather takes pressure from the standard on a day, and in a long mean.
_WEATHER, _CLIMATE = 4500.0, 2000.0
_LOWEST_AT_SEA = 93_000.0
_LONG = np.timedelta64(20, "D")


def completed(stations: xr.Dataset) -> xr.Dataset:
    """Stations in SI units, where each has the usual forms of whatever humidity and wind it has."""
    given, stations = set(stations), standardize(stations, levels=False)
    speed = WEATHER["wind_speed"].recipe
    assert speed is not None
    for name, formula, sources in (*STANDARD_FORMS, ("wind_speed", *speed[:2])):
        if (
            name not in stations
            or not given.issuperset(sources)
            or "time" not in stations[name].dims
        ):
            continue
        lacking = stations[name].isnull().all("time") if name in given else True
        if name in given and np.any(lacking):
            made = described(
                name, apply_formula(formula, *(stations.variables[n] for n in sources))
            )
            stations[name] = stations[name].where(~lacking, made)
        if (period := sources[0] + PERIOD) in stations.coords:
            own = stations.coords.get(name + PERIOD, "")
            periods = np.where(lacking, stations[period], own)
            stations.coords[name + PERIOD] = (
                STATION,
                periods,
                {"long_name": f"period of {name}, from its stamp"},
            )
    return stations


def without_sea_level_pressure(stations: xr.Dataset) -> xr.Dataset:
    """Blank the pressure of each station that stands too high to have measured it."""
    if (
        not {"pressure", "elevation"} <= set(stations.variables)
        or "time" not in stations["pressure"].dims
    ):
        return stations
    pressure, times = stations["pressure"], stations["time"].values
    mean = pressure.sum("time") / pressure.count("time").where(lambda count: count > 0)
    expected = standard_pressure(stations["elevation"].values)
    # Over a long time, a smaller excess tells, as long as it is most of the way to sea level.
    is_long = pressure.count("time").values * np.ptp(times) / times.size >= _LONG
    most = np.where(
        is_long, np.clip(0.6 * (SEA_LEVEL_PRESSURE - expected), _CLIMATE, _WEATHER), _WEATHER
    )
    if not (is_reduced := (mean - expected > most) & (mean > _LOWEST_AT_SEA)).any():
        return stations
    warn(
        f"The pressure of {listing(stations[STATION].values[is_reduced])} is too high for the "
        "elevation, so it is taken for sea-level pressure and left out. If it is the station's, "
        "check the elevation and its unit."
    )
    stations = stations.assign(pressure=pressure.where(~is_reduced))
    unused = [] if stations["pressure"].count() else ["pressure" + PERIOD]
    return stations.drop_vars(unused, errors="ignore")
