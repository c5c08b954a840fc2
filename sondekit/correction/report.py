"""A correction's held-out scores, as numbers and as a table for people."""

import numpy as np
import xarray as xr

from sondekit.core.errors import listing
from sondekit.core.variables import STATION, VARIABLES
from sondekit.correction.learning import PARTS, QUESTIONS
from sondekit.kernels.jit import Array
from sondekit.verification.statistics import error_sums, skill_from

_ASKED = (
    "at these stations, at other times",
    "elsewhere, with their observations",
    "elsewhere, at other times",
)
_PARTS = (
    "each station's own past",
    "what all stations share",
    "nearby stations' past",
    "observations",
)
_FEW_DAYS = 5
_UNITS = {"m s-1": "m/s", "%": "points"}


def held_out_skill(before: Array, after: Array, seconds: Array) -> xr.Dataset:
    """Scores from the (station, time) errors before, and the (question, station, time) after."""
    times = xr.DataArray(seconds.astype("M8[s]"), dims="time").dt
    groups = {
        "hour": times.hour == xr.DataArray(np.arange(24), {"hour": np.arange(24)}),
        "month": times.month == xr.DataArray(np.arange(1, 13), {"month": np.arange(1, 13)}),
    }
    scores = []
    for errors in after:  # one at a time, since each is as large as the record
        both = xr.DataArray([before + 0 * errors, errors], dims=("side", STATION, "time"))
        by_time = error_sums(both, [STATION])
        sums = {"": by_time.sum("time"), "_by_station": error_sums(both, ["time"])}
        sums |= {f"_by_{n}": xr.dot(by_time, 1.0 * g, dim="time") for n, g in groups.items()}
        found = {}
        for suffix, each in sums.items():
            skill = skill_from(each)
            found[f"count{suffix}"] = skill["count"][0]
            for side, name in enumerate(("before", "after")):
                words = f"held-out RMSD {name} the correction, in the variable's unit"
                found[name + suffix] = skill["rmsd"][side].assign_attrs(long_name=words)
        scores.append(xr.Dataset(found))
    return xr.concat(scores, "question").assign_coords(question=list(QUESTIONS))


def report(state: xr.Dataset) -> str:
    attrs, count = state.attrs, state.sizes[STATION]
    lines = [
        f"A correction of {attrs['sondekit_method']}, from {count} station{'s'[: count - 1]}, "
        f"{attrs['period']}.",
        "Root-mean-square errors, on stations and times that were held out:",
    ]
    for name in state["variable"].values:
        own, row = state.sel(variable=name), VARIABLES[name]
        heading = f"{row.long_name} ({_UNITS.get(row.unit, row.unit)})"
        lines += ["", f"{heading:<38}{'cases':>9}{'before':>8}{'after':>8}{'gain':>7}"]
        for n, asked in enumerate(_ASKED):
            cases, before, after = (own[k].values[n] for k in ("count", "before", "after"))
            gain = 100 * (1 - after / before) if before > 0 else 0
            lines.append(f"  {asked:<36}{cases:>9,.0f}{before:>8.2f}{after:>8.2f}{gain:>5.0f} %")
        weights = dict(zip(_PARTS, own["weight"].sel(part=list(PARTS)).values, strict=True))
        used = [f"{part} ({weight:.1f})" for part, weight in weights.items() if weight > 0.05]
        lines.append(f"  Weight goes to: {', '.join(used) or 'nothing, so it changes nothing'}.")
        if faults := faults_in_words(own["faults"]):
            lines.append(f"  Left out: {listing(faults, 10)}.")
    if count == 1:
        lines += ["", "One station cannot show what holds elsewhere, so only it is corrected."]
    if state["days"].max() < _FEW_DAYS:
        lines += ["", "The record is short, so expect less of it in other weather."]
    if state["is_daily"].any():
        lines += [
            "",
            "Daily means were scored as such. Single hours err more than the spread says.",
        ]
    return "\n".join(lines)


def faults_in_words(faults: xr.DataArray) -> list[str]:
    """For (station, fault) counts, a phrase for each station that has any, from the most down."""
    table = faults.fillna(0).astype(int).transpose(STATION, "fault").to_pandas()
    table = table.loc[table.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    return [
        f"{station} ({', '.join(f'{kind}: {n:,}' for kind, n in row[row > 0].items())})"
        for station, row in table[table.any(axis=1)].iterrows()
    ]
