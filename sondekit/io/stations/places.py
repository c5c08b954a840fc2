"""Where each station is, from its own rows and from tables of positions."""

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError, listing, warn
from sondekit.core.variables import STATION
from sondekit.io.stations.names import PLACE

# Rows of one station may differ by this much, in degrees and metres, since files round them.
_SAME_PLACE = pd.Series({"latitude": 0.001, "longitude": 0.001, "elevation": 2.0})
_COLUMNS = [*PLACE, "station_name"]


def where(row: pd.Series) -> str:
    return f"{row['file']}, line {row['line']}"


def places_of(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each station, in the order in which they first come."""
    for name, most in (("latitude", 90), ("longitude", 360)):
        if (beyond := rows[name].abs() > most).any():
            row = rows[beyond].iloc[0]
            is_swapped = name == "latitude" and row[name] <= 360 and abs(row["longitude"]) <= 90
            cause = (
                "Latitude and longitude seem to be swapped" if is_swapped else "Give it in degrees"
            )
            raise InputError(f"{where(row)}: the {name} {row[name]:g} is beyond {most}. {cause}.")
    distinct = rows.drop_duplicates([STATION, *_COLUMNS]).astype(
        {STATION: object, "station_name": object}
    )
    groups = distinct.replace({"station_name": {"": None}}).groupby(STATION, sort=False)
    moved = _differs(distinct, groups[list(PLACE)].transform("first"))
    if (is_fault := moved.any(axis=1) & ~distinct["is_providers"]).any():
        row, name = distinct[is_fault].iloc[0], moved[is_fault].iloc[0].idxmax()
        raise InputError(
            f"{where(row)}: the station {row[STATION]} is at two places: its {name} is "
            f"{row[name]:g} here, and {groups[name].first()[row[STATION]]:g} before. If it was "
            "moved, give each place an id of its own."
        )
    return groups[_COLUMNS].first()


def with_moves(rows: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """Rows with the place that a provider's station had at their time.

    A Dataset has one place for each station, so each earlier place becomes a station of its own.
    The history is that of the ``listed`` rows that have a time, or else of the rows themselves.
    """
    if "time" not in rows:
        return rows
    dated = listed[listed["time"].notna()] if "time" in listed else listed[:0]
    stays = pd.concat(
        [_stays(rows[rows["is_providers"]]), dated.reindex(columns=[STATION, "time", *PLACE])]
    )
    stays = stays.astype({STATION: object}).sort_values("time", kind="stable")
    if stays.empty:
        return rows
    rows = rows.astype({STATION: object})
    members = rows.groupby(STATION).indices
    ids, places = rows[STATION].to_numpy(copy=True), rows[list(PLACE)].to_numpy(copy=True)
    for station, own in stays[stays[STATION].isin(members)].groupby(STATION):
        own = own[_differs(own, own.shift()).any(axis=1) | (np.arange(len(own)) == 0)]
        times = rows["time"].to_numpy()[members[station]]
        stay = (np.searchsorted(own["time"].to_numpy(), times, "right") - 1).clip(0)
        places[members[station]] = own[list(PLACE)].to_numpy()[stay]
        earlier = {
            n: f"{station} before {own['time'].iloc[n + 1]:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
            for n in np.unique(stay)[:-1]
        }
        for n, name in earlier.items():
            ids[members[station][stay == n]] = name
        if earlier:
            warn(
                f"The station {station} has moved. Its earlier places have the ids "
                f"{listing(earlier.values())}."
            )
    return rows.assign(**{STATION: pd.Categorical(ids)}, **dict(zip(PLACE, places.T, strict=True)))


def _stays(rows: pd.DataFrame) -> pd.DataFrame:
    """The places of the stations that have several, each with the time of its first row.

    Sources of reports differ a little in where they put a station. So a place does not count if a
    more usual one has rows during its time.
    """
    rows = rows.dropna(subset=["time", "latitude", "longitude"])
    spans = rows.groupby([STATION, *PLACE], observed=True, dropna=False)["time"].agg(
        ["min", "max", "size"]
    )
    spans = spans.reset_index().sort_values("size", ascending=False)
    spans = spans[spans.duplicated(STATION, keep=False)]
    kept = []
    for _, own in spans.groupby(STATION, observed=True):
        counted: list[int] = []
        for n, first, last in zip(own.index, own["min"], own["max"], strict=True):
            if not any(first <= own["max"][k] and last >= own["min"][k] for k in counted):
                counted.append(n)
        kept += counted
    return spans.loc[kept].rename(columns={"min": "time"})[[STATION, "time", *PLACE]]


def _differs(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    apart = (one[list(PLACE)] - other[list(PLACE)]).abs()
    return apart.assign(longitude=apart["longitude"] % 360) > _SAME_PLACE


def with_listed(places: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """Fill in places from a table of positions, which must agree with those that are known."""
    own = listed[listed[STATION].isin(places.index)]
    is_history = own["time"].notna() if "time" in own else pd.Series(False, own.index)
    found = places_of(own[::-1] if is_history.any() else own)
    strict = found.drop(own[STATION][own["is_providers"]].unique())
    if (moved := _differs(places, strict)).any(axis=None):
        station = moved.any(axis=1).idxmax()
        raise InputError(
            f"{listed['file'].iloc[0]}: the station {station} is at two places: its "
            f"{moved.loc[station].idxmax()} differs from that among the observations. Correct one "
            "of the two."
        )
    known = {str(each).lstrip("0"): each for each in listed[STATION]}
    for station in places.index[places["latitude"].isna()].difference(found.index):
        if other := known.get(station.lstrip("0")):
            raise InputError(
                f"The station {station} is listed as {other} among the positions. Ids are text, "
                "and a spreadsheet may have dropped the leading zero. Make the two alike."
            )
    return places.combine_first(found).loc[places.index]


def check_places(places: pd.DataFrame, file: str, with_positions: bool) -> None:
    """Report stations with no position, and ids that differ only as by a slip of typing."""
    ids = places.index
    plain = ids.str.normalize("NFKC").str.casefold().str.strip(" .").str.lstrip("0")
    if (alike := plain.duplicated(keep=False)).any():
        warn(
            f"{file}: the ids {listing(ids[alike])} look alike, and are taken as separate "
            "stations. If they are one, spell them the same."
        )
    lacking = ids[places[["latitude", "longitude"]].isna().any(axis=1)]
    if with_positions and len(lacking) == len(ids):
        raise InputError(
            f"{file}: its stations have no latitude and longitude. None of its ids, such as "
            f"{ids[0]!r}, is among the positions."
        )
    if len(lacking):
        warn(
            f"{len(lacking)} of {len(ids)} stations have no position: {listing(lacking)}. Give a "
            "table of those with positions=."
        )
