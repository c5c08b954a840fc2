"""What one GRIB message holds, from its keys."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sondekit.io.models import flux_names, names
from sondekit.io.models.fields import Wanted
from sondekit.io.models.grib_grids import Keys
from sondekit.io.wmo_messages import opened

MODEL_LEVELS = ("hybrid", "hybridLayer", "generalVertical", "generalVerticalLayer")
# The kinds of level that are pressures, with their factor to Pa.
_ALOFT = {"isobaricInhPa": 100.0, "isobaricInPa": 1.0}
_PARAMETER = {
    1: ("table2Version", "indicatorOfParameter"),
    2: ("tablesVersion", "discipline", "parameterCategory", "parameterNumber"),
}
_PLAIN_TEMPLATES = (0, 1)
# Code tables 4.0, 4.3 and 4.7 of GRIB 2
_STATISTICS = {5: "a probability", 9: "a probability", 6: "a percentile", 10: "a percentile"}
_ERRORS, _DERIVED, _MEANS = (6, 7), (2, 3, 4, 12, 13, 14), (0, 1, 6)
_MISSING_NUMBER = 255
# ecCodes has no name for the one, and takes the other for upward.
_PRECIPITATION, _HARMONIE_LONGWAVE = (0, 1, 8), (0, 5, 4)
_REANALYSES = ("ea", "l5", "ei", "e4", "e6", "em", "ep", "rr", "ur")  # ECMWF's classes


class Variable(NamedTuple):
    """What the messages of one field have in common."""

    name: str
    quantity: str | None
    #: "surface", "pressure", or one of MODEL_LEVELS
    level_kind: str
    #: GRIB's stepType
    process: str
    #: For an extra variable, its kind of level, and which one if it has only one.
    where: str
    #: What it is of an ensemble or a distribution, if it is no plain value.
    statistic: str
    is_member: bool
    grid: str


class Entry(NamedTuple):
    """Where in its field a message belongs."""

    time: np.datetime64
    member: int
    level: float
    run: np.datetime64
    #: The seconds before ``time`` that its value stands for.
    length: int
    error: float


class Identifier:
    """Tells the messages of one file. A message may serve a profile, and be an extra too."""

    def __init__(self, wanted: Wanted) -> None:
        self.wanted, self._names = wanted, dict[Any, str]()

    def __call__(self, key: Keys) -> list[tuple[Variable, Entry]]:
        kind, process = key("typeOfLevel"), key("stepType")
        template, level = key("productDefinitionTemplateNumber"), _level(key, kind)
        name = self._name(key, template, (kind, process, kind in _ALOFT or level))
        readings: list[tuple[str | None, str, str]] = []
        if (meaning := names.meaning(name)) and (process == "instant" or process[:3] == "avg"):
            readings.append((meaning[0], _level_kind(*meaning, kind, level), ""))
        flux = _flux(key, name, kind, level, process) if self.wanted.fluxes else None
        if flux is not None:
            readings.append((flux, "surface", ""))
        if name in self.wanted.extra:
            place = _level_kind(None, False, kind, level)
            is_single = place == "surface" and level
            readings.append((None, place, f"{kind} {level:g}" if is_single else kind))
        if not (readings := [reading for reading in readings if reading[1]]):
            return []
        statistic, member = _statistic(key, template), _member(key)
        common = statistic, member is not None and not statistic, key("md5GridSection")
        time, run = _time(key, "validityDate", "validityTime"), _time(key, "dataDate", "dataTime")
        length = 0 if process == "instant" else key("length")
        error = _packing_error(key) if flux else 0.0
        return [
            (
                Variable(name, quantity, place, process, where, *common),
                Entry(time, member or 0, 0 if place == "surface" else level, run, length, error),
            )
            for quantity, place, where in readings
        ]

    def _name(self, key: Keys, template: int | None, place: tuple[Any, ...]) -> str:
        """The short name. ecCodes takes as long to find it as to open the message."""
        if place[1] != "instant" or (template or 0) not in _PLAIN_TEMPLATES:
            return str(key("shortName"))
        codes = (*place, *map(key, ("centre", *_PARAMETER[key("edition")])))
        if codes not in self._names:
            self._names[codes] = key("shortName")
        return self._names[codes]


def details(key: Keys) -> dict[str, Any]:
    """What is asked of a field's first message only."""
    wanted = ("units", "name", "centre", "uvRelativeToGrid", "jPointsAreConsecutive", "marsClass")
    found = {name: key(name) for name in wanted}
    if found["uvRelativeToGrid"] is None:  # For polar grids, ecCodes does not name this bit.
        found["uvRelativeToGrid"] = (key("resolutionAndComponentFlags") or 0) & 8
    return found | {
        "pv": key("pv") if key("NV") else None,
        "is_reanalysis": found["marsClass"] in _REANALYSES,
        "is_forecast": key("dataType") in names.FORECASTS,
    }


def _level(key: Keys, kind: str) -> float:
    """A pressure in Pa, a height, or a number. The key ``level`` would cut 962.5 hPa to 962."""
    if kind in _ALOFT or kind == "heightAboveGround":
        value, scale = key("scaledValueOfFirstFixedSurface"), key("scaleFactorOfFirstFixedSurface")
        if value is not None and abs(scale) < 10:
            return float(value / 10.0**scale)
    return float((key("level") or 0) * _ALOFT.get(kind, 1))


def _level_kind(quantity: str | None, is_surface: bool, kind: str, level: float) -> str:
    """Where a quantity is, or "" if that is of no use."""
    if kind in _ALOFT:
        return "pressure"
    if is_surface or (kind == "surface" and quantity in names.AT_GROUND):
        return "surface"
    if kind in MODEL_LEVELS:
        return kind
    if kind == "heightAboveGround" and quantity is not None:
        low, high = names.SURFACE_HEIGHTS.get(quantity, (0, 0))
        return "surface" if low <= level <= high else ""
    return "surface" if quantity is None else ""


def _flux(key: Keys, name: str, kind: str, level: float, process: str) -> str | None:
    is_at_0_m = kind == "heightAboveGround" and not level
    if not (kind == "surface" or is_at_0_m) or process in ("max", "min"):
        return None
    if process == "accum" and (name == "unknown" or is_at_0_m):
        code = tuple(map(key, _PARAMETER[2][1:]))
        if code == _PRECIPITATION or (is_at_0_m and code == _HARMONIE_LONGWAVE):
            return "precipitation" if code == _PRECIPITATION else "longwave"
    if name == "vddsf" and key("gridType") != "lambert":  # Only HRRR's is of the whole spectrum.
        return None
    return flux_names.flux_of(names.plain(name))


def _packing_error(key: Keys) -> float:
    """Half a step of the packing. ecCodes has no packingError for NCEP's kind."""
    if not key("bitsPerValue"):
        return 0.0
    return float(
        2.0 ** ((key("binaryScaleFactor") or 0) - 1) / 10.0 ** (key("decimalScaleFactor") or 0)
    )


def _statistic(key: Keys, template: int | None) -> str:
    if template in _DERIVED:
        return names.ENSEMBLE_MEAN if key("derivedForecast") in _MEANS else names.SPREAD
    if template in _STATISTICS:
        return _STATISTICS[template]
    if key("typeOfGeneratingProcess") in _ERRORS:
        return "an estimate of the error"
    return names.STATISTICS.get(key("marsType"), "")


def _member(key: Keys) -> int | None:
    """ECMWF gives a lone run the number 0, and a seasonal ensemble a total of 0."""
    number = key("number")
    if number is None or (number in (0, _MISSING_NUMBER) and not key("totalNumber")):
        return (number or 0) if key("numberOfForecastsInEnsemble") else None
    return int(number)


def _time(key: Keys, date: str, time: str) -> np.datetime64:
    day, clock = f"{key(date):08d}", f"{key(time):04d}"
    return np.datetime64(f"{day[:4]}-{day[4:6]}-{day[6:]}T{clock[:2]}:{clock[2:]}", "s")


@contextlib.contextmanager
def keys_of(message: bytes, file: str) -> Iterator[Keys]:
    """A message's keys, and also ``length``, the seconds of its interval."""

    def key(name: str) -> Any:
        try:
            if name == "length":
                eccodes.codes_set(handle, "stepUnits", "s")
                start, end = (eccodes.codes_get_long(handle, f"{n}Step") for n in ("start", "end"))
                return end - start
            if name == "values":
                eccodes.codes_set(handle, "missingValue", np.nan)
            is_array = name in ("values", "pv", "distinctLatitudes")
            return (eccodes.codes_get_double_array if is_array else eccodes.codes_get)(handle, name)
        except eccodes.KeyValueNotFoundError:
            return None

    with opened(message, file) as (eccodes, handle):
        yield key
