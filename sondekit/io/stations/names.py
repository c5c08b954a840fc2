"""What the columns of a table of stations are called, beyond the names that soundings have too."""

import dataclasses
import re
from collections.abc import Mapping

from sondekit.core.units import is_unit
from sondekit.core.variables import AT_GROUND, OBSERVED
from sondekit.io.tables import names
from sondekit.io.tables.columns import Column, Identify
from sondekit.io.tables.names import FILE_FORMS, Named, Rank, key, with_unit
from sondekit.io.tables.stamps import TIME_COLUMNS

PLACE = ("latitude", "longitude", "elevation")
LABELS = ("station", "station_number", "station_name")
MEASURED = (*OBSERVED, *FILE_FORMS)
#: The columns of a table that has one value in each row.
LONG_FORM = ("variable", "value", "unit")
_KNOWN = {*MEASURED, *PLACE, *LABELS, *TIME_COLUMNS, "height"}

# Whole labels, in lower case.
_LABELS = {
    "station": r"((station|site|stn)[ _]?)?(abbr\w*|code|identifier)"
    r"|(site|stn|climate)[ _]?id|icao|sid",
    "station_name": r"site[ _]?name",
    "latitude": r".*[ _.]lat(itude)?",
    "longitude": r".*[ _.]lon(g|gitude)?|lng",
    "time": r"(reference|obs\w*)[ _]?(time|timestamp|date)",
    "day_of_year": r"doy|day[ _]?of[ _]?year|j(ulian)?[ _]?day",
    "second": "seconds?",
    "variable": "variable|parameter|element|quantity",
    "value": "value",
    "unit": "units?",
}
_T = "(air)?(t|ta|temp|temperature|temperatur)"
# Names without case, spaces or punctuation, which a unit may follow.
_STEMS = {
    "temperature_min": f"{_T}min(imum)?|min(imum)?{_T}|tn|tasmin",
    "temperature_max": f"{_T}max(imum)?|max(imum)?{_T}|tx|tasmax",
    "wind_gust": "(max|peak)?(wind)?gust(s|speed)?|windspeedofgust|(ws|vw|windspeed)max|fx",
    "shortwave": "(downward|incoming)?(shortwave|sw)(in|down|incoming)?(rad(iation)?)?"
    "|iswr|ghi|rsds|(global|solar)(rad(iation)?|irradiance)|srad|globalstrahlung",
    "longwave": "(downward|incoming)?(longwave|lw)(in|down|incoming)?(rad(iation)?)?|ilwr|rlds",
    "precipitation": "prcp|psum|rr|niederschlag"
    "|(total)?(precip(itation)?|rain(fall)?)(amount|sum|tot(al)?|rate|flux|increment)?",
    "pressure": "(station|stn|surface)(level)?(p|pres|press|pressure)|qfe",
    "elevation": "elev(ation)?|altitude",
}
_MEAN = re.compile(
    r"(?i)(?:^|(?<=[ _]))(?:daily[ _])?(?:mean|avg|average)[ _]?"
    r"|(?<=[a-z])(?:mean|avg|mittel)(?![a-z])"
)
_SEA_LEVEL = re.compile(
    r"(?i)sea.?level|(?<![a-z])(m?slp?|qnh|qff|red(uced|uziert)?|altimeter)(?![a-z])"
)
# Where two columns could tell the stations apart, the first of these kinds does.
_BEST_IDS = (r"(station|site|stn).?id|stid", r"station|stn|site|.*(abbr\w*|code)", ".*")


def identify(label: str) -> Named | None:
    """What a column holds. Pressure that was reduced to sea level is no station's."""
    word = label.strip(" \t#\"'").lower()
    if name := next((n for n, form in _LABELS.items() if re.fullmatch(form, word)), None):
        return names.identify(label) or Named(name, None, Rank.USUAL)
    found = _weather(label)
    if found is None and is_mean(label):
        found = _weather(_MEAN.sub(" ", label).replace("_ ", " "))
        found = found._replace(rank=Rank.MAKERS) if found and found.name in MEASURED else None
    return None if found and found.name == "pressure" and _SEA_LEVEL.search(label) else found


def is_mean(label: str) -> bool:
    return bool(_MEAN.search(label))


def by_table(table: Mapping[str, str]) -> Identify:
    """From a provider's patterns for labels, each with what it holds: "temperature (0.1 degC)"."""

    def identify_listed(label: str) -> Named | None:
        for form, meaning in table.items():
            if re.fullmatch(form, label, re.IGNORECASE):
                name, _, unit = meaning.rstrip(")").partition(" (")
                return Named(name, unit or None, Rank.MAKERS)
        return None

    return identify_listed


def chosen(columns: list[Column]) -> list[Column]:
    """Settle which column is the elevation and which the id, where a table offers several."""
    columns = [column for column in columns if column.name in (*_KNOWN, *LONG_FORM)]
    if any(column.name == "elevation" for column in columns):
        columns = [column for column in columns if column.name != "height"]
    if not {"variable", "value"} <= {column.name for column in columns}:
        columns = [column for column in columns if column.name not in LONG_FORM]
    ids = [column for column in columns if column.name == "station"]
    for form in _BEST_IDS if len(ids) > 1 else ():
        if best := [column for column in ids if re.fullmatch(form, column.label.lower())]:
            columns = [column for column in columns if column not in ids or column in best]
            break
    return [dataclasses.replace(c, name="elevation") if c.name == "height" else c for c in columns]


def _weather(label: str) -> Named | None:
    if (found := names.identify(label)) is not None:
        return found if found.name in _KNOWN else None
    label = re.sub(r"(?<=[a-z])(?=(Ft|M)$)", " ", label)  # as in ElevationFt
    for stem, unit, is_bracketed in names.splits(label):
        name = next((n for n, form in _STEMS.items() if re.fullmatch(form, key(stem))), None)
        is_amount = name in AT_GROUND and re.fullmatch(r"(?i)[mc]m([/_ ]?hr?)?|in(ch(es)?)?", unit)
        if name and (is_bracketed or not unit or is_amount or is_unit(unit)):
            return with_unit(Named(name, None, Rank.MAKERS), unit)
    return None
