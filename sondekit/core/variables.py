"""The variables that sondekit knows, with their CF attributes."""

from typing import Any

import xarray as xr

LEVEL, STATION = "level", "station"
#: The vertical coordinate that files have for other tools. Results in memory do without it.
LEVEL_NUMBER = "level_number"

#: The variables that make a profile set; others are derived from them or carried along.
STATE = ("height", "pressure", "temperature", "relative_humidity", "u", "v")

# name: units, CF standard name, long name
_TABLE = {
    "height": ("m", "geopotential_height", "height above sea level"),
    "pressure": ("Pa", "air_pressure", "pressure"),
    "temperature": ("K", "air_temperature", "temperature"),
    "relative_humidity": ("%", "relative_humidity", "relative humidity"),
    "u": ("m s-1", "eastward_wind", "eastward wind"),
    "v": ("m s-1", "northward_wind", "northward wind"),
    "virtual_temperature": ("K", "virtual_temperature", "virtual temperature"),
    "potential_temperature": ("K", "air_potential_temperature", "potential temperature"),
    "dewpoint": ("K", "dew_point_temperature", "dew point"),
    "mixing_ratio": ("kg kg-1", "humidity_mixing_ratio", "water vapour mixing ratio"),
    "density": ("kg m-3", "air_density", "density"),
    "wind_speed": ("m s-1", "wind_speed", "wind speed"),
    "wind_direction": ("degree", "wind_from_direction", "wind direction"),
    "height_above_ground": ("m", "height", "height above ground"),
}
UNITS = {name: row[0] for name, row in _TABLE.items()}

_POSITIONS = {
    "latitude": ("degrees_north", "latitude", "latitude"),
    "longitude": ("degrees_east", "longitude", "longitude"),
    "elevation": ("m", "surface_altitude", "elevation of the station"),
}


def attributes(name: str) -> dict[str, Any]:
    """The CF attributes of a variable in the table, or of a position."""
    row = _TABLE.get(name) or _POSITIONS[name]
    return dict(zip(("units", "standard_name", "long_name"), row, strict=True))


def described(name: str, variable: xr.Variable) -> xr.Variable:
    """A variable with the table's attributes for ``name``, and with no stale encoding."""
    variable = variable.to_base_variable().copy(deep=False)
    variable.attrs, variable.encoding = attributes(name), {}
    return variable
