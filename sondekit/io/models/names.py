"""What models call their fields, and where they differ. Adding a model means adding to the rows."""

import re

from sondekit.core.errors import InputError
from sondekit.core.units import conversion
from sondekit.kernels.constants import GRAVITY

# quantity: its unit, the names that it has anywhere, and the names that say "at the surface".
# Names are in lower case. CF's standard names are among them, and are the general case.
_QUANTITIES = {
    "temperature": (
        "K",
        "air_temperature temperature t ta air",
        "2t t2m t_2m tas 2m_temperature 2_metre_temperature",
    ),
    "specific_humidity": ("kg kg-1", "specific_humidity q hus qv shum", "2sh sh2 huss qv2m qv_2m"),
    "dewpoint": (
        "K",
        "dew_point_temperature dewpoint_temperature dpt",
        "2d d2m t2mdew td_2m 2m_dewpoint_temperature 2_metre_dewpoint_temperature",
    ),
    "relative_humidity": ("%", "relative_humidity r hur rh rhum relhum", "2r r2 hurs relhum_2m"),
    "u": (
        "m s-1",
        "eastward_wind x_wind grid_eastward_wind u ua uwnd u_component_of_wind",
        "10u u10 u10m u_10m uas 10m_u_component_of_wind 10_metre_u_wind_component",
    ),
    "v": (
        "m s-1",
        "northward_wind y_wind grid_northward_wind v va vwnd v_component_of_wind",
        "10v v10 v10m v_10m vas 10m_v_component_of_wind 10_metre_v_wind_component",
    ),
    "pressure": (
        "Pa",
        "air_pressure pressure pres p pl pfull",
        "surface_air_pressure surface_pressure sp ps aps psfc pressure_surface",
    ),
    "log_pressure": ("1", "", "lnsp"),
    "height": (
        "m",
        "geopotential_height geopotential altitude z gh zg h hgt fi hhl",
        "surface_altitude surface_geopotential orog orography hsurf phis geopotential_at_surface"
        " geopotential_height_surface",
    ),
}
_MEANINGS = {
    name: (quantity, at_surface)
    for quantity, (_, *lists) in _QUANTITIES.items()
    for at_surface, names in zip((False, True), lists, strict=True)
    for name in names.split()
}
#: The forms of humidity. Of those that a model gives, the first counts.
HUMIDITIES = ("specific_humidity", "dewpoint", "relative_humidity")
#: How high above the ground, in metres, a quantity may be to stand for the surface.
SURFACE_HEIGHTS = dict.fromkeys(("temperature", *HUMIDITIES), (1.2, 2.0)) | {
    "u": (10.0, 10.0),
    "v": (10.0, 10.0),
}
#: The quantities that belong to the ground itself, which some models put at 0 m above it.
AT_GROUND = ("height", "pressure")
#: ECMWF's types of data that are forecasts, and those that are statistics of an ensemble.
FORECASTS = ("fc", "cf", "pf", "cp")
ENSEMBLE_MEAN, SPREAD = "an ensemble's mean", "an ensemble's spread"
STATISTICS = dict.fromkeys(("em", "taem"), ENSEMBLE_MEAN) | {"ep": "a probability"}
STATISTICS |= dict.fromkeys(("es", "ses", "taes"), SPREAD)
#: Fields besides the orography that never change, and so may be given at one time only.
INVARIANT = re.compile(r"lsm(ask)?|(fr_)?land|sftlf|slt|(sd|sdf|sl|is|an)or|[cd]l|[ct]v[lh]")
#: Standard names of winds that follow the grid's axes, and of those that do not.
ALONG_GRID = {"x_wind": True, "y_wind": True, "eastward_wind": False, "northward_wind": False}
ALONG_GRID |= {"grid_eastward_wind": True, "grid_northward_wind": True}

#: For messages: what to download.
DOWNLOADS = {
    "orography": "the surface geopotential z (ERA5 and IFS), or orog or HGT at the surface (NCEP)",
    "surface pressure": "sp or lnsp (ERA5 and IFS), or PRES at the surface (NCEP)",
}

# THREDDS adds the kind of level to a name, and ecCodes marks a mean over time.
_AFFIX = re.compile(r"^avg_|_(isobaric|hybrid|height_above_ground)$")
_GEOPOTENTIAL = re.compile(r"m\W*2\W*s\W*2|j\W*kg\W*1?")
_GEOPOTENTIAL_NAMES = ("z", "fi", "phis", "geopotential", "geopotential_at_surface")


def meaning(*names: str) -> tuple[str, bool] | None:
    """The quantity that a variable's names stand for, and whether they say "at the surface"."""
    keys = (_AFFIX.sub("", plain(name)) for name in names)
    found = [_MEANINGS[key] for key in keys if key in _MEANINGS]
    return max(found, key=lambda each: each[1]) if found else None


def plain(name: str) -> str:
    """A name as the tables spell it."""
    return re.sub(r"[-\s]+", "_", name.strip().lower())


def factors(quantity: str, unit: str, name: str, file: str) -> tuple[float, float]:
    """The scale and offset that bring a field to its quantity's unit."""
    unit = unit.strip().removesuffix(" MSL")
    if quantity == "height":
        is_named_so = not unit and _AFFIX.sub("", plain(name)) in _GEOPOTENTIAL_NAMES
        if is_named_so or _GEOPOTENTIAL.fullmatch(unit.lower()):
            return 1 / GRAVITY, 0.0
    if quantity == "log_pressure" or unit in ("", "~", "-", "unknown"):
        return 1.0, 0.0
    try:
        return conversion(unit, _QUANTITIES[quantity][0], f"{file}: {name}")
    except InputError:
        if (short := re.fullmatch(r".*\((.+)\)", unit)) is None:  # as in "Hectopascal(hPa)"
            raise
        return conversion(short[1], _QUANTITIES[quantity][0], f"{file}: {name}")


def saturation(centre: str, is_geographic: bool) -> str:
    """Whose blend of water and ice a centre's relative humidity is over, or else "water".

    NCEP's global models are its ones on latitude and longitude. NAM, RAP and HRRR use water.
    """
    if centre == "ecmf":
        return "ecmwf"
    return "gfs" if centre == "kwbc" and is_geographic else "water"
