"""The form of a flux whose file gives no intervals, from its name or else from its values."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.periods import DAY, HOUR, Period
from sondekit.grid.axes import mean_step
from sondekit.io.fluxes.forms import FORMS, INSTANT, SINCE_START, UNKNOWN, Form, seconds
from sondekit.io.models import flux_names, names
from sondekit.io.models.fields import Field
from sondekit.kernels.jit import Array

MONTH = Form("month")
_HOURLY, _THREE_HOURLY = (Form("period", Period(-hours * HOUR, 0)) for hours in (1, 3))
_DAILY, _AROUND = Form("reset", Period(0, DAY)), Form("period", Period(-HOUR // 2, HOUR // 2))
# The least and the most that a rate can be, with room for rounding.
_POSSIBLE = {"longwave": (40.0, 650.0), "precipitation": (-0.02 / HOUR, 0.1)}
_POSSIBLE_LIGHT = (-5.0, 1400.0)
_SAMPLED_TIMES, _SAMPLED_SIDE = (100, 3000), 12
_LAND_SPACING = 0.1  # degrees
_PROOF = 6  # steps at which a value could have fallen, and did not


def runs_of(field: Field) -> Array:
    """In seconds."""
    return np.full(field.times.size, UNKNOWN) if field.runs is None else seconds(field.runs)


def form_of(fields: Sequence[Field], scale: float, is_rate: bool, beside: Form | None) -> Form:
    """For the fields of one name. ``beside`` is the form that ECMWF's other sums there have."""
    field, name = fields[0], names.plain(fields[0].name)
    is_ecmwf = field.saturation == "ecmwf"
    if flux_names.SINCE_START.fullmatch(name):
        return SINCE_START
    if is_rate and field.process == "instant":
        return INSTANT
    if flux_names.MERRA_MEANS.fullmatch(name) and (seconds(field.times) % HOUR).all():
        return _AROUND
    if is_rate and flux_names.ERA5_MEANS.fullmatch(name) and (is_ecmwf or name[0] == "m"):
        return MONTH if _is_monthly(fields) else _of_era5(fields)
    if field.process == ("mean" if is_rate else "sum"):
        return Form("step")
    is_in_metres = name in ("tp", "total_precipitation") and (scale == 1000 or is_ecmwf)
    is_ecmwf_sum = not is_rate and (is_in_metres or flux_names.ECMWF_SUMS.fullmatch(name))
    if is_ecmwf_sum and field.process != "mean" and (form := _by_values(fields, scale, beside)):
        return form
    raise InputError(
        f"{field.file}: nothing tells what interval {field.name} ({field.attrs['units']}) stands "
        f"for. State it, as with fluxes={{{field.name!r}: '1h before'}}. The forms are such as "
        f"{FORMS}. ERA5 has '1h before', ERA5-Land 'reset every 24h', the IFS 'since start', and "
        "the GFS's radiation 'reset every 6h'."
    )


def _of_era5(fields: Sequence[Field]) -> Form:
    is_ensemble = any(field.members is not None and field.members.any() for field in fields)
    is_on_threes = not any((seconds(field.times) % (3 * HOUR)).any() for field in fields)
    return _THREE_HOURLY if is_ensemble and is_on_threes else _HOURLY


def _is_monthly(fields: Sequence[Field]) -> bool:
    """ECMWF stamps a month on its first day, at 00 or at 06 UTC."""
    times = np.unique(np.concatenate([field.times for field in fields]))
    months = times.astype("datetime64[M]")
    is_marked = fields[0].process in flux_names.MONTHLY or times.size > 1
    is_first = np.isin(seconds(times) - seconds(months), (0, 6 * HOUR)).all()
    return bool(is_marked and is_first and np.unique(months).size == times.size)


def _by_values(fields: Sequence[Field], scale: float, beside: Form | None) -> Form | None:
    """ERA5, ERA5-Land and the IFS share names and attributes, but only a total never falls."""
    for count in _SAMPLED_TIMES:
        series = _Series.of(fields, scale, count)
        if _is_monthly(fields):
            return MONTH if series.is_possible(series.values / DAY) else None
        fixed = _of_era5(fields)
        if not series.fits(fixed) and not (series.stamps % (3 * HOUR)).any():
            fixed = _THREE_HOURLY  # the mean of ERA5's ensemble
        is_daily = not (series.stamps % DAY).any()
        totals = [SINCE_START, _DAILY] if (series.runs == UNKNOWN).all() else [SINCE_START]
        totals = [form for form in totals if series.fits(form)]
        if len(totals) == 2 and (is_daily or not series.passes_midnight()):
            # No reset shows, nor the lack of one. More times may tell, or ERA5-Land's grid.
            if series.stamps.size == count < _SAMPLED_TIMES[-1] and beside is None:
                continue
            if abs(abs(mean_step(fields[0].grid.x)) - _LAND_SPACING) < 1e-3:
                totals.reverse()
            elif is_daily and beside is None:
                return None
        total = totals[0] if totals else None
        if beside is not None and (beside in totals or beside == fixed) and series.fits(beside):
            is_disproved = beside == fixed and total is not None and series.proves(total)
            if not is_disproved:
                return beside
        if not series.fits(fixed) or (total is not None and series.proves(total)):
            return total
        if is_daily:  # These may as well be a day's sums or means.
            return None
        if total is None or series.agree(total, fixed):
            return fixed
        if series.stamps.size < count:
            break
    return fixed if series.is_constant() else None


@dataclasses.dataclass(frozen=True)
class _Series:
    """The first times of a sum, at a few cells."""

    flux: str
    stamps: Array
    runs: Array
    values: Array  # (time, cell), in SI

    @classmethod
    def of(cls, fields: Sequence[Field], scale: float, count: int) -> "_Series":
        stamps, runs, values = list[Array](), list[Array](), list[Array]()
        fields = sorted(fields, key=lambda field: np.nanmin(field.times))
        alike = [f for f in fields if f.grid.find(fields[0].grid) is not None]
        plane = fields[0].probe(time=fields[0].times.size // 2)
        known = np.argwhere(~np.isnan(plane) | np.isnan(plane).all())
        window = [
            np.arange(max(n - _SAMPLED_SIDE // 2, 0), min(n + _SAMPLED_SIDE // 2, size))
            for n, size in zip(known[len(known) // 2], plane.shape, strict=True)
        ]
        for field in alike:
            is_same_member = np.array_equal(field.members, fields[0].members)  # type: ignore[arg-type]
            own = np.flatnonzero(~np.isnat(field.times))[: count - sum(a.size for a in stamps)]
            if own.size and is_same_member and (cells := field.grid.find(fields[0].grid)):
                first = np.zeros(1, int)
                read = field.values.select(
                    own, first, first, cells[0][window[0]], cells[1][window[1]]
                )
                values.append(scale * read().reshape(own.size, -1).astype(float))
                stamps.append(seconds(field.times[own]))
                runs.append(runs_of(field)[own])
        return cls(str(fields[0].quantity), *map(np.concatenate, (stamps, runs, values)))

    def _steps(self, form: Form) -> tuple[Array, Array, Array]:
        """The rates in a form, and the values before and after each step within one total."""
        start, end = form.spans(self.stamps, self.runs)
        order = np.lexsort((end, start))
        start, end, values = start[order], end[order], self.values[order]
        follows = np.flatnonzero((start[1:] == start[:-1]) & (end[1:] > end[:-1])) + 1
        lengths = np.where((start == UNKNOWN) | (start >= end), np.nan, end - start.astype(float))
        amounts = values.copy()
        amounts[follows] -= values[follows - 1]
        lengths[follows] = end[follows] - end[follows - 1]
        return amounts / lengths[:, None], values[follows - 1], values[follows]

    def is_possible(self, rates: Array) -> bool:
        low, high = _POSSIBLE.get(self.flux, _POSSIBLE_LIGHT)
        return not ((rates < low) | (rates > high)).any()

    def fits(self, form: Form) -> bool:
        return self.is_possible(self._steps(form)[0])

    def proves(self, total: Form) -> bool:
        """Whether values grow, and keep from falling, more often than weather would."""
        _, before, after = self._steps(total)
        peak = np.fmax.reduce(self.values, None, initial=0)
        held = (before > 0.01 * peak).any(1).sum() if peak > 0 else 0
        has_fallen = (after < before - 0.01 * peak).any()
        return bool(held >= _PROOF and (after > before).any() and not has_fallen)

    def passes_midnight(self) -> bool:
        """Whether the sum of a day's last time is over zero, and the next day has times too."""
        order = np.argsort(self.stamps)
        is_last = np.diff(_DAILY.spans(self.stamps[order], self.runs)[0]) > 0
        peak = np.fmax.reduce(self.values, None, initial=0)
        return bool((self.values[order][:-1][is_last] > 0.01 * peak).any())

    def agree(self, one: Form, other: Form) -> bool:
        first, second = (form.spans(self.stamps, self.runs) for form in (one, other))
        return np.array_equal(first, second)

    def is_constant(self) -> bool:
        """As in a dry spell. One time is constant only if it is all zero."""
        first = self.values[0] if len(self.values) > 1 else 0
        return not (abs(self.values - first) > 1e-9).any()
