"""The WMO's BUFR reports of radiosondes, dropsondes and pilot balloons, through ecCodes."""

import collections
from typing import Any

import numpy as np

from sondekit.io.soundings.batch import NO_SURFACE, Batch
from sondekit.io.tables.dates import DateError, make_time
from sondekit.io.tables.document import BUFR_START, Document
from sondekit.io.tables.names import is_weather
from sondekit.io.tables.table import note_unread
from sondekit.io.wmo_messages import DamagedMessage, opened
from sondekit.kernels.constants import GRAVITY

_SOUNDINGS = 2  # the data category
#: ecCodes' key: the variable, and what turns it into SI units
_LEVEL = {
    "pressure": ("pressure", 1),
    "nonCoordinateGeopotentialHeight": ("height", 1),
    "geopotentialHeight": ("height", 1),
    "nonCoordinateGeopotential": ("height", 1 / GRAVITY),
    "geopotential": ("height", 1 / GRAVITY),
    "airTemperature": ("temperature", 1),
    "dewpointTemperature": ("dewpoint", 1),
    "relativeHumidity": ("relative_humidity", 1),
    "windDirection": ("wind_direction", 1),
    "windSpeed": ("wind_speed", 1),
    "u": ("u", 1),
    "v": ("v", 1),
}
#: The tables of flags for a level, with the bit that marks the surface.
_SURFACE_BITS = {"extendedVerticalSoundingSignificance": 2**17, "verticalSoundingSignificance": 64}
_GROUND = ("heightOfStationGroundAboveMeanSeaLevel", "heightOfStation")
_PLACE = ("latitude", "longitude", "blockNumber", "stationNumber")
_CLOCK = ("year", "month", "day", "hour", "minute", "second")
_NAMES = ("shipOrMobileLandStationIdentifier", "aircraftFlightNumber", "stationOrSiteName")
_WIGOS = ("wigosIdentifierSeries", "wigosIssuerOfIdentifier", "wigosIssueNumber")
_WIGOS_LOCAL = "wigosLocalIdentifierCharacter"
_MISSING = 2**31 - 1


class _Unread(Exception):
    """A message cannot be read, but the file's others still can."""


def recognises(document: Document) -> bool:
    return document.is_bufr


def read(document: Document, batch: Batch) -> None:
    data, end, number = document.data, 0, 0
    while start := BUFR_START.search(data, end):
        message = data[start.start() : start.start() + int.from_bytes(start[1])]
        is_whole = len(message) == int.from_bytes(start[1]) and message.endswith(b"7777")
        end, number = start.start() + len(message) if is_whole else start.end(), number + 1
        try:
            if not is_whole:
                raise _Unread("it is cut short")
            for subset in _subsets(message, document.name):
                _sounding(subset, document.name, batch)
        except DamagedMessage as error:
            reason = error.__cause__
            batch.problems.append(f"BUFR message {number}: it cannot be decoded ({reason})")
        except _Unread as problem:
            batch.problems.append(f"BUFR message {number}: {problem}")


def _subsets(message: bytes, file: str) -> list[bytes]:
    """A message for each report."""
    with opened(message, file) as (codes, handle):
        if (category := codes.codes_get(handle, "dataCategory")) != _SOUNDINGS:
            raise _Unread(f"its data category is {category}, and that of soundings is {_SOUNDINGS}")
        count = codes.codes_get(handle, "numberOfSubsets")
        if count == 1:
            return [message]
        codes.codes_set(handle, "unpack", 1)
        reports = []
        for subset in range(1, count + 1):
            codes.codes_set(handle, "extractSubset", subset)
            codes.codes_set(handle, "doExtractSubsets", 1)
            reports.append(codes.codes_get_message(handle))
        return reports


def _sounding(message: bytes, file: str, batch: Batch) -> None:
    with opened(message, file) as (codes, handle):
        codes.codes_set(handle, "skipExtraKeyAttributes", 1)
        codes.codes_set(handle, "unpack", 1)
        keys = _keys(codes, handle)
        values = {}
        for key in {*keys} & {*_LEVEL, *_SURFACE_BITS, *_GROUND, *_CLOCK, *_PLACE, *_WIGOS}:
            raw = np.array(codes.codes_get_double_array(handle, key))
            values[key] = np.where(abs(raw) >= _MISSING, np.nan, raw)
        names = [codes.codes_get_string(handle, f"#1#{key}") for key in _NAMES if key in keys]
        local = codes.codes_get_string(handle, f"#1#{_WIGOS_LOCAL}") if _WIGOS_LOCAL in keys else ""
        typical = [codes.codes_get(handle, f"typical{part.title()}") for part in _CLOCK[:5]]

    levels = _levels(keys, values)
    if not levels:
        raise _Unread("it holds no levels of temperature or wind on pressure or geopotential")
    others = (key for key, n in collections.Counter(keys).items() if n >= max(len(levels), 2))
    note_unread([key for key in others if key not in _LEVEL and is_weather(key)], batch.notes)
    variables = {name for name, _ in _LEVEL.values() if any(name in level for level in levels)}
    columns = {n: np.array([level.get(n, np.nan) for level in levels]) for n in sorted(variables)}
    if "u" in columns and "v" not in columns:
        del columns["u"]
    unmarked = NO_SURFACE if "is_surface" in levels[0] else -1
    surface = next((n for n, level in enumerate(levels) if level.get("is_surface")), unmarked)
    first = {key: each[0] for key, each in values.items() if not np.isnan(each[0])}
    header = _station(first, names, local.strip()) | _times(first, typical)
    if surface >= 0 and "height" in columns and not np.isnan(ground := header["elevation"]):
        heights = columns["height"]  # The surface may lack one, and geopotential is rounded.
        heights[surface] = heights[surface] if abs(heights[surface] - ground) > 1 else ground
    batch.add_one(columns, surface=surface, **header)


def _keys(codes: Any, handle: Any) -> list[str]:
    """The names of a report's values, in order, up to any quality information about them."""
    keys, iterator = [], codes.codes_bufr_keys_iterator_new(handle)
    try:
        while codes.codes_bufr_keys_iterator_next(iterator):
            name = codes.codes_bufr_keys_iterator_get_name(iterator)
            if name.endswith("dataPresentIndicator"):
                break
            if name.startswith("#") and "->" not in name:
                keys.append(name.rpartition("#")[2])
    finally:
        codes.codes_bufr_keys_iterator_delete(iterator)
    return keys


def _levels(keys: list[str], values: dict[str, Any]) -> list[dict[str, float]]:
    """Group values into levels. Templates differ in order, so a level ends where a name repeats."""
    levels: list[dict[str, float]] = [{}]
    seen: collections.Counter[str] = collections.Counter()
    for key in keys:
        if key in _LEVEL or key in _SURFACE_BITS:
            value, seen[key] = values[key][seen[key]], seen[key] + 1
            if key in _SURFACE_BITS:
                name, value = "is_surface", int(np.nan_to_num(value)) & _SURFACE_BITS[key]
            else:
                name, value = _LEVEL[key][0], value * _LEVEL[key][1]
            if name in levels[-1]:
                levels.append({})
            levels[-1][name] = value
    # Those of wind shear, which follow the others, have a pressure and nothing that is read.
    return [
        level
        for level in levels
        if level.keys() & {"pressure", "height"}
        and level.keys() & {"temperature", "wind_speed", "u"}
    ]


def _station(first: dict[str, float], names: list[str], local: str) -> dict[str, Any]:
    """``local`` is the last part of a WIGOS identifier."""
    has_number = {"blockNumber", "stationNumber"} <= first.keys()
    number = f"{first['blockNumber']:02.0f}{first['stationNumber']:03.0f}" if has_number else ""
    name = next((name.strip() for name in names if name.strip() and name.isprintable()), "")
    has_wigos = local and local.isprintable() and first.keys() >= {*_WIGOS}
    wigos = "-".join([*(f"{first[key]:.0f}" for key in _WIGOS), local]) if has_wigos else ""
    return {
        "station": number or name or wigos,
        "station_number": number,
        "station_name": name,
        "latitude": first.get("latitude", np.nan),
        "longitude": first.get("longitude", np.nan),
        "elevation": next((first[key] for key in _GROUND if key in first), np.nan),
    }


def _times(first: dict[str, float], typical: list[int]) -> dict[str, Any]:
    """The time of release from the report, and the nominal time from the message's header."""
    times = {}
    if first.keys() >= {*_CLOCK[:4]}:
        times["release_time"] = [first.get(part, 0) for part in _CLOCK]
    # An old message gives only the year of its century, and a collection one time for all.
    times["time"] = [typical[0] % 100 if typical[0] < 1800 else typical[0], *typical[1:]]
    try:
        found = {name: make_time(*parts) for name, parts in times.items()}
    except DateError as error:
        raise _Unread(error) from None
    if abs(found["time"] - found.get("release_time", found["time"])) > np.timedelta64(3, "h"):
        del found["time"]
    return found
