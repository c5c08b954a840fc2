"""The names that people and instrument makers give to columns, and what each one means."""

import re
from enum import IntEnum
from typing import NamedTuple

from sondekit.core.units import is_unit
from sondekit.core.variables import UNITS
from sondekit.io.tables.zones import zone_in


class Rank(IntEnum):
    """Of several columns for one variable, the one with the lowest rank is read."""

    BEST = 0  # geopotential height, and times that say that they are UTC
    USUAL = 1
    MAKERS = 2
    RAW = 3  # straight from a sensor, or from GPS


class Named(NamedTuple):
    name: str
    unit: str | None
    rank: Rank


#: What a table may tell of the balloon and the signal, rather than of the air.
FLIGHT = "flight"

# Names without case, spaces or punctuation. After a colon comes the unit that a name implies.
_BEST = {
    "height": "geopotentialheight gph geopot geopotheight geopoalt geopotentialaltitude gpmmsl:m",
    "time": "timeutc utctime datetimeutc utcdatetime timegmt",
    "date": "dateutc utcdate",
}
_USUAL = {
    "height": "height hght:m hgt z alt altitude heightmsl heightasl heightabovesealevel"
    " altitudemsl höhe",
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
    "hour": "hour hr stunde",
    "minute": "minute",
    "zone": "timezone tz utcoffset zeitzone",
    "profile_kind": "profilekind",
    "x": "x",
    "y": "y",
}
_MAKERS = {
    # Vaisala, iMet, Graw, Meteomodem, Windsond, Meisei and NCAR's ASPEN
    "height": "altmsl geometricheight geometricaltitude geomheight hgtmsl",
    "height_above_ground": "gpmagl:m heightfromground",
    "pressure": "prs barometricpressure baro luftdruck",
    "temperature": "airtemp ta drybulbtemperature lufttemperatur",
    "dewpoint": "dewp dew dewpointtemp dewtemp",
    "relative_humidity": "hu humi relhumidity relativehum feuchte",
    "mixing_ratio": "mixrat mr mixratio",
    "specific_humidity": "specifichumidity sphum spechum",
    "wind_speed": "wspeed windspd windf wsp windvelocity windgeschwindigkeit",
    "wind_direction": "wdirn windd winddirn windfromdirection windrichtung",
    "wind_heading": "windheading heading windtodirection",
    "u": "ucmp zonalwind",
    "v": "vcmp meridionalwind",
    "time": "dateandtime zeit uhrzeit datumzeit zeitstempel localtime timelocal localdatetime"
    " datetimelocal timeofday hhmm heure hora unixtime unixtimestamp epoch",
    "date": "localdate datelocal fecha",
    "elapsed": "elapsedtime elapsed flttime flighttime radiorxtime timesincelaunch timefromlaunch",
    FLIGHT: "ascrate ascentrate risespeed riserate rs asc dz wcmp verticalspeed velocityup"
    " azimuth azi ele range elevationangle",
}
_NAMES = {
    alias: Named(name, unit or None, rank)
    for rank, table in ((Rank.BEST, _BEST), (Rank.USUAL, _USUAL), (Rank.MAKERS, _MAKERS))
    for name, aliases in table.items()
    for alias, _, unit in (entry.partition(":") for entry in aliases.split())
}
# Words that say where a value comes from, and may stand before or after any name.
_SOURCES = {
    Rank.MAKERS: "filtered|smoothed|corrected|calculated|imet|ptu|sonde|from|filt",
    Rank.RAW: "gps|gnss|raw|derived|windresults",
}
_ANY_SOURCE = f"(?:{'|'.join(_SOURCES.values())})"
_SOURCED = re.compile(rf"{_ANY_SOURCE}*(.*?){_ANY_SOURCE}*")

_BRACKETS = re.compile(r"(.*?)[(\[](.*)[)\]](.*)")
_GROUP = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_ABOVE_GROUND = re.compile(r"[ _,]*(a\.?g\.?l\.?|above ground( level)?)$", re.IGNORECASE)
_ABOVE_SEA = re.compile(r"[ _,]*(a?\.?m?\.?s\.?l\.?|above (mean )?sea level)$", re.IGNORECASE)
_WORD_UNIT = re.compile(r"[a-z°º%℃/ _*^.\d-]{1,20}", re.IGNORECASE)
_NO_UNIT = frozenset({"station", "station_number", "station_name", "sounding", "profile_kind"})
_PLACE_AND_TIME = frozenset({"time", "release_time", "date", "hour", "latitude", "longitude"})
_THEIR_UNITS = re.compile(r"utc|z|gmt|s|sec|min|deg(rees?)?|n|e", re.IGNORECASE)
_DURATION = re.compile(r"s|secs?|seconds?|mins?|minutes?|(mm|min):(ss?|sec)", re.IGNORECASE)
_ANGLE = re.compile(r"[°º]|deg(rees?)?|rad", re.IGNORECASE)

#: Forms of humidity and wind that only files have, with the unit that they are read in.
FILE_FORMS = {"depression": "K", "specific_humidity": "kg/kg", "wind_heading": "degree"}
_WEATHER = frozenset({*UNITS, *FILE_FORMS})
_WEATHER_WORDS = re.compile(
    r"temp|theta|dew|frost|hum|feucht|moist|vapou?r|mix|press|druck|wind|gust|speed|direction"
    r"|height|altit|geopot|ozon|precip|rain|snow|cloud|radiation"
    r"|(?<![a-z])(t|td|rh|p|pres|alt|hgt|o3|tmp|spd|dir|ve|vn)(?![a-z])"
)
_WEATHER_UNITS = re.compile(r"(deg|°)? ?[cfk]|h?pa|mb(ar)?|m/s|m s-1|kts?|knots?|g/kg|%")
_BOOKKEEPING = re.compile(r"(?<![a-z])(qc|flag|status|ok|uncertainty|error|battery)(?![a-z])")
_DERIVABLE = re.compile(
    r"(virtual|(virtual|equivalent)?potential)temp(erature)?|pottemp|virttemp|vt|virt|tv|theta[ev]?"
    r"|tht[aev]|density|icepointtemperature|humiditywrtice|frostpoint|fp"
)


def identify(label: str) -> Named | None:
    """What a name such as "pressure (hPa)", "T_degC" or "GPS wind speed [kt]" stands for."""
    for stem, unit, is_bracketed in splits(label):
        if found := _look_up(stem):
            rest = unit
            if found.name == "height":
                rest = _ABOVE_SEA.sub("", _ABOVE_GROUND.sub("", unit))
            if is_bracketed or not rest or _is_unit(found.name, rest):
                return with_unit(found, unit)
    return None


def with_unit(named: Named, unit: str) -> Named:
    """A name with its unit, which may show that it is another quantity than it seemed."""
    name, rank = named.name, named.rank
    if name == "elevation":
        unit = _ABOVE_SEA.sub("", unit)
    elif name == "height" and _ABOVE_GROUND.search(unit):
        name, unit = "height_above_ground", _ABOVE_GROUND.sub("", unit)
    elif name == "height":
        unit = _ABOVE_SEA.sub("", unit)
    unit = unit.strip()
    if name in ("time", "temperature") and _DURATION.fullmatch(unit):
        name = "elapsed"
    elif name in ("time", "date") and rank == Rank.USUAL and re.search(r"(?i)(utc|gmt)$", unit):
        rank = Rank.BEST
    elif (name == "elevation" and _ANGLE.fullmatch(unit)) or (name == "sounding" and "/" in unit):
        name = FLIGHT
    elif name == "u" and "%" in unit:  # as the WMO writes it, in "PTU"
        name = "relative_humidity"
    return Named(name, unit or named.unit, rank)


def has_own_unit(label: str) -> bool:
    """Whether a label spells a unit out, and does not just imply one as "SKNT" does."""
    return _look_up(label) is None


def is_weather(label: str, unit: str = "", has_temperature: bool = True) -> bool:
    """Whether a user may miss a column that is not read.

    Quantities such as potential temperature follow from the temperature, if that is read.
    """
    if named := identify(label):
        return with_unit(named, unit).name in _WEATHER
    stems = (stem for stem, rest, marked in splits(label) if marked or not rest or is_unit(rest))
    if any(_DERIVABLE.fullmatch(key(stem)) for stem in stems):
        return not has_temperature
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    units = [unit, *_GROUP.findall(label), *re.split(r"[ _]", label)[1:][-1:]]
    has_its_unit = any(_WEATHER_UNITS.fullmatch(text.strip().lower()) for text in units)
    return bool(_WEATHER_WORDS.search(words) or has_its_unit) and not _BOOKKEEPING.search(words)


def key(label: str) -> str:
    return re.sub(r"[\W_]", "", label).lower()


def without_unit(label: str) -> str:
    return _BRACKETS.sub(r"\1", label)


def splits(label: str) -> list[tuple[str, str, bool]]:
    """The ways to read a label as a name and a unit, and whether brackets mark that unit."""
    label = label.strip(" \t#\"'")[:100]
    label = re.sub(r"[^\x00-\x7f]{1,2}(?=[CF]\b)", "°", label)  # a degree sign in any code page
    if bracketed := _BRACKETS.fullmatch(label):
        groups = [
            g for g in _GROUP.finditer(label) if not re.fullmatch(f"{_ANY_SOURCE}+", key(g[1]))
        ]
        if not groups:
            return [(label, "", True)]
        splits = [(label[: g.start()] + label[g.end() :], g[1], True) for g in reversed(groups)]
        return [*splits, (bracketed[1] + bracketed[3], bracketed[2], True)]
    cuts = [m for m in re.finditer(r"[ _/,]+(in )?|(?=[%°])", label) if m.start()]
    return [
        (label, "", False),
        *((label[: m.start()], label[m.end() :], False) for m in cuts[::-1]),
    ]


def _look_up(stem: str) -> Named | None:
    whole = key(stem)
    if whole in _NAMES:
        return _NAMES[whole]
    sourced = _SOURCED.fullmatch(whole)
    found = _NAMES.get(sourced[1]) if sourced else None
    if found is None or found.name in _NO_UNIT:
        return None
    return found._replace(rank=Rank.RAW if re.search(_SOURCES[Rank.RAW], whole) else Rank.MAKERS)


def _is_unit(name: str, text: str) -> bool:
    """Whether the end of a name is its unit, and not a word that makes it another quantity."""
    if name in _NO_UNIT:
        return False
    if name in _PLACE_AND_TIME or name == "elapsed":
        is_zone = name not in ("latitude", "longitude") and text and len(zone_in(text)) >= len(text)
        return bool(is_zone or _THEIR_UNITS.fullmatch(text))
    return bool(_WORD_UNIT.fullmatch(text)) and is_unit(text)
