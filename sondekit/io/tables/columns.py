"""What the columns of a table mean, from their names and units."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.units import is_unit
from sondekit.kernels.jit import Array

Columns: TypeAlias = Mapping[str, str | tuple[str, str] | None] | Sequence[str]
#: From a column's label to its variable and unit.
Meaning: TypeAlias = Callable[[str], tuple[str, str | None] | None]

# Names without case, spaces or punctuation. After a colon comes the unit that a name implies.
_ALIASES = {
    "height": "height hght:m hgt z alt altitude geopotentialheight gph geopot heightmsl heightasl"
    " heightabovesealevel altitudemsl höhe",
    "height_above_ground": "heightaboveground heightagl agl hagl zagl altagl altitudeagl",
    "pressure": "pressure pres press p airpressure pmb:hPa druck",
    "temperature": "temperature temp t tdry tair airtemperature tmpc:degC tmpf:degF "
    "tmpk:K temperatur",
    "dewpoint": "dewpoint dewpointtemperature dewpt dwpt td tdew dp dwpc:degC dwpf:degF taupunkt",
    "depression": "dewpointdepression dpd",
    "relative_humidity": "relativehumidity rh relh:% humidity relhum hum",
    "mixing_ratio": "mixingratio mixr:g/kg watervapourmixingratio watervapormixingratio",
    "wind_speed": "windspeed wspd speed spd ws ff sknt:knot sped:m/s",
    "wind_direction": "winddirection wdir direction dir wd dd drct:degree winddir",
    "u": "u uwind uwnd eastwardwind ucomponent",
    "v": "v vwind vwnd northwardwind vcomponent",
    "latitude": "latitude lat",
    "longitude": "longitude lon long",
    "elevation": "elevation elev stationelevation stationheight",
    "station": "station stationid stid stn site id",
    "station_number": "stationnumber wmo wmoid",
    "station_name": "stationname name",
    "sounding": "sounding profile launch point ascent flight",
    "time": "time datetime timestamp valid validtime validutc nominaltime utc",
    "release_time": "releasetime launchtime",
    "date": "date datum",
    "year": "year",
    "month": "month",
    "day": "day",
    "hour": "hour",
    "minute": "minute",
    "profile_kind": "profilekind",
    "x": "x",
    "y": "y",
}
_MEANINGS = {
    alias: (name, unit or None)
    for name, aliases in _ALIASES.items()
    for alias, _, unit in (entry.partition(":") for entry in aliases.split())
}
_BRACKETS = re.compile(r"(.*?)[(\[](.*)[)\]](.*)")
_ABOVE_GROUND = re.compile(r"[ _,]*(a\.?g\.?l\.?|above ground( level)?)$", re.IGNORECASE)
_ABOVE_SEA = re.compile(r"[ _,]*(a?\.?m?\.?s\.?l\.?|above (mean )?sea level)$", re.IGNORECASE)
_WORD_UNIT = re.compile(r"[a-z°º%℃/ _*^.\d-]{1,20}", re.IGNORECASE)
_NO_UNIT = frozenset({"station", "station_number", "station_name", "sounding", "profile_kind"})


@dataclass
class Column:
    index: int
    label: str
    name: str
    unit: str | None


def meaning(label: str) -> tuple[str, str | None] | None:
    """The variable and unit of a name such as "pressure (hPa)", "T_degC" or "wind speed [kt]"."""
    label = label.strip(" \t#\"'")[:100]
    label = re.sub(r"[^\x00-\x7f]{1,2}(?=[CF]\b)", "°", label)  # a degree sign in any code page
    if bracketed := _BRACKETS.fullmatch(label):
        splits = [(bracketed[1] + bracketed[3], bracketed[2])]
    else:
        cuts = [m for m in re.finditer(r"[ _/,]+(in )?|(?=[%°])", label) if m.start()]
        splits = [(label, ""), *((label[: m.start()], label[m.end() :]) for m in reversed(cuts))]
    for stem, unit in splits:
        if found := _MEANINGS.get(_key(stem)):
            name = found[0]
            if name == "height" and _ABOVE_GROUND.search(unit):
                name, unit = "height_above_ground", _ABOVE_GROUND.sub("", unit)
            elif name == "height":
                unit = _ABOVE_SEA.sub("", unit)
            if bracketed or not unit or _is_unit(name, unit):
                return name, unit.strip() or found[1]
    return None


def find_columns(
    labels: Sequence[str], given: Columns | None, file: str, meaning: Meaning
) -> list[Column]:
    """The columns that mean something. ``given`` overrides what the labels say."""
    meanings = [meaning(label) for label in labels]
    keys = [_key(label) for label in labels]
    for key, value in given.items() if isinstance(given, Mapping) else ():
        if value is None:
            meanings = [None if k == _key(key) else m for k, m in zip(keys, meanings, strict=True)]
            continue
        text, unit = (value, None) if isinstance(value, str) else value
        ours, theirs = meaning(key), _BRACKETS.sub(r"\1", text)
        if ours and _key(key) not in keys and _key(theirs) in keys and theirs.strip():
            # The other way round: {"pressure": "P (hPa)"}.
            key, text = theirs, ours[0] + text[len(theirs) :]
        elif ours and _key(key) not in keys and _key(text) in keys:
            key, text = text, key
        named = [n for n, found in enumerate(meanings) if ours and found and found[0] == ours[0]]
        place = keys.index(_key(key)) if _key(key) in keys else next(iter(named), None)
        if place is None:
            continue
        old, new = meanings[place], None if "%" in text[:-1] and "(" not in text else meaning(text)
        if new is None and old is None:
            raise InputError(
                f"{file}: columns: {text!r} names no variable, such as 'pressure (hPa)'."
            )
        name = (new or old or ("", None))[0]
        unit = unit or (new[1] if new else text) or (old[1] if old else None)
        meanings = [None if m and m[0] == name else m for m in meanings]
        meanings[place] = name, unit
    return [Column(n, labels[n].strip(), *found) for n, found in enumerate(meanings) if found]


def certain_unit(name: str, values: Array, pressure: Array | None) -> str | None:
    """The only unit that values can be in, if there is just one."""
    known = values[~np.isnan(values)]
    if name in ("latitude", "longitude") or not known.size:
        return ""
    if name == "pressure":
        return "Pa" if known.max() > 11_500 else "hPa" if 115 < known.max() <= 1150 else None
    if name in ("temperature", "dewpoint"):
        return "K" if known.min() > 150 else None  # Celsius and Fahrenheit overlap
    if name == "relative_humidity":
        return "%" if known.max() > 1.5 else None
    if name == "wind_direction":
        return "degree" if known.max() > 2 * np.pi or not known.any() else None
    if name.startswith("height") and pressure is not None:
        both = ~np.isnan(values) & (pressure > 0)
        if both.sum() > 1 and (depth := np.ptp(np.log(pressure[both]))) > 0.01:
            scale_height = np.ptp(values[both]) / depth
            return "m" if 5e3 < scale_height < 1e4 else "ft" if 17e3 < scale_height < 33e3 else None
    return None


def _key(label: str) -> str:
    return re.sub(r"[\W_]", "", label).lower()


def _is_unit(name: str, text: str) -> bool:
    """Whether the end of a name is its unit, and not a word that makes it another quantity."""
    if name in _NO_UNIT:
        return False
    if name in ("time", "release_time", "date", "hour", "latitude", "longitude"):
        return text.lower() in (
            "utc",
            "z",
            "gmt",
            "s",
            "sec",
            "min",
            "deg",
            "degree",
            "degrees",
            "n",
            "e",
        )
    return bool(_WORD_UNIT.fullmatch(text)) and is_unit(text)
