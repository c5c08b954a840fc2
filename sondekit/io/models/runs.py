"""Where forecasts overlap, one run for each time, so that no column is made of two."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sondekit.core.errors import warn
from sondekit.io.models.fields import NO_TIME, Field
from sondekit.io.runs import check_start
from sondekit.kernels.jit import Array

# What the runs of one time are sorted by, and whether that is upward.
_ORDERS = {"first": ("order", True), "newest": ("run", False), "oldest": ("run", True)}


def of_one_run(fields: Sequence[Field], run: str | np.datetime64, name: str) -> list[Field]:
    """The fields, without the times of each that another run serves."""
    air = [f for f in fields if f.is_weather and f.runs is not None]
    if not isinstance(run, str):
        every = [f.runs for f in air or fields if f.runs is not None]
        check_start(run, np.concatenate([NO_TIME, *every]), name)
        return _without(fields, lambda field: np.asarray(field.runs != run))
    if len({f.runs.tobytes() + f.times.tobytes() for f in air if f.runs is not None}) < 2:
        return list(fields)
    # The levels come first, so that their order decides.
    air.sort(key=lambda field: field.levels is None)
    table = pd.DataFrame(
        {
            "time": np.concatenate([field.times for field in air]),
            "run": np.concatenate([field.runs for field in air if field.runs is not None]),
            "order": np.repeat(np.arange(len(air)), [field.times.size for field in air]),
        }
    ).dropna()
    if not table.drop_duplicates(["time", "run"])["time"].duplicated().any() or _is_lagged(air):
        return list(fields)
    table["is_low"] = np.array([field.levels is None for field in air])[table["order"]]
    each = table.groupby(["time", "run"])
    table = table.assign(
        parts=each["is_low"].transform("nunique"), order=each["order"].transform("min")
    )
    column, ascending = _ORDERS[run]
    table = table.sort_values(["parts", column], ascending=[False, ascending], kind="stable")
    chosen = table.drop_duplicates(["time", "is_low"])
    _report(table, chosen, run, name)

    def pairs(rows: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(rows[["time", "run"]])

    kept = {low: pairs(chosen[chosen["is_low"] == low]) for low in (False, True)}
    passed_over = pairs(table).difference(pairs(chosen))

    def is_dropped(field: Field) -> Array:
        own = pd.MultiIndex.from_arrays([field.times, field.runs])
        if field.is_weather:
            return np.asarray(~own.isin(kept[field.levels is None]))
        # A reanalysis has its sums from forecasts that give nothing else.
        return np.asarray(own.isin(passed_over) & (field.quantity is None))

    return _without(fields, is_dropped)


def runs_at(times: Array, fields: Sequence[Field], is_asked: bool) -> Array | None:
    """The run of each time, or None if the fields are no forecast."""
    known = [field for field in fields if field.runs is not None]
    if not known or _is_lagged(known):
        return None
    starts = pd.Series(
        np.concatenate([field.runs for field in known if field.runs is not None]),
        np.concatenate([field.times for field in known]),
    )
    runs: Array = starts[~starts.index.duplicated()].reindex(times).to_numpy("datetime64[s]")
    is_forecast = is_asked or any(field.is_forecast for field in known) or (runs < times).any()
    return runs if is_forecast else None


def _is_lagged(fields: Sequence[Field]) -> bool:
    """Whether the runs are an ensemble's members, each of which has its own start."""
    starts: dict[Any, set[Any]] = {}
    for field in fields:
        if field.members is None or field.runs is None:
            return False
        for member in field.members.tolist():
            starts.setdefault(member, set()).update(np.unique(field.runs).tolist())
    return max(map(len, starts.values())) == 1 < len(set().union(*starts.values()))


def _report(table: pd.DataFrame, chosen: pd.DataFrame, run: str, name: str) -> None:
    if mixed := int((chosen.groupby("time")["run"].nunique() > 1).sum()):
        warn(
            f"{name}: at {mixed} times no run has both the levels and the surface, so those come "
            "from different runs."
        )
    elif run == "first":
        repeats = table.groupby("time")["run"].nunique().loc[lambda count: count > 1].index
        warn(
            f"{name}: its runs overlap, so {repeats.size} times are repeated, such as "
            f"{repeats[0]}. The first of each counts. Choose with run='newest', run='oldest' or "
            "the start of a run."
        )


def _without(fields: Sequence[Field], is_dropped: Callable[[Field], Array]) -> list[Field]:
    """The fields, with NaT for each time that is dropped. One that has none left is gone."""
    kept = []
    for field in fields:
        if field.runs is None or field.is_static or not (dropped := is_dropped(field)).any():
            kept.append(field)
        elif not dropped.all():
            kept.append(dataclasses.replace(field, times=np.where(dropped, NO_TIME, field.times)))
    return kept
