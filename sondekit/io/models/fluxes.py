"""A model's stored fluxes as rates on its times."""

import contextlib
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.periods import DAY
from sondekit.io.fluxes.forms import UNKNOWN, Form, Stated, seconds
from sondekit.io.fluxes.ledger import Ledger, Records, intervals
from sondekit.io.fluxes.rates import Part, Sums
from sondekit.io.models import flux_names, names
from sondekit.io.models.fields import Field
from sondekit.io.models.flux_forms import MONTH, form_of, runs_of
from sondekit.io.models.grids import Grid
from sondekit.kernels.jit import Array

# Longwave shows its form best, since it never stops.
_TELLING = ("longwave", "shortwave", "precipitation", "shortwave_direct", flux_names.DIFFUSE)


@dataclass(frozen=True)
class Stored:
    """The fields of one flux, and a record for each of their planes."""

    fields: list[Field]
    records: Records


def stored_fluxes(fields: Sequence[Field], stated: Stated) -> dict[str, Stored]:
    """Each flux that there is: its sums and means, or its instants if it has nothing else."""
    stated.check_names({field.name for field in fields})
    found, beside = {}, dict[float, Form]()
    for flux in _TELLING:
        by_name: dict[tuple[str, str, str], list[Field]] = {}
        for field in sorted(fields, key=lambda f: flux_names.preference(names.plain(f.name))):
            if field.quantity == flux and not np.isnat(field.times).all():
                by_name.setdefault((field.name, field.process, field.attrs["units"]), []).append(
                    field
                )
        own, parts = list[Field](), list[Records]()
        for each in by_name.values():
            # Another name serves only the times that still lack a mean.
            served = [part.stamp[part.start < part.end] for part in parts]
            times = seconds(np.concatenate([field.times for field in each]))
            if not parts or not np.isin(times, np.concatenate(served)).all():
                with contextlib.suppress(InputError) if parts else contextlib.nullcontext():
                    parts.append(_records(each, len(own), stated, beside))
                    own += each
        if parts:
            records = Records.joined(parts)
            is_mean = records.start < records.end
            is_instant = ~is_mean & (records.factor > 0)
            is_kept = is_mean if is_mean.any() or not is_instant.any() else is_instant
            found[flux] = Stored(own, records.where(is_kept))
    return found


def _records(
    fields: Sequence[Field], first: int, stated: Stated, beside: dict[float, Form]
) -> Records:
    """For fields that are alike, numbered from ``first``. ``beside`` has each lattice's form."""
    field, flux = fields[0], str(fields[0].quantity)
    scale, is_rate = flux_names.unit_of(flux, field.attrs["units"], f"{field.file}: {field.name}")
    is_rate &= field.process != "accum"  # ecCodes gives some sums the unit of their rate.
    sizes = [each.times.size for each in fields]
    stamps = seconds(np.concatenate([each.times for each in fields]))
    runs = np.concatenate([runs_of(each) for each in fields])
    form = stated.by_name.get(field.name) or stated.by_name.get(flux)
    spans = [each.spans for each in fields if each.spans is not None]
    if form is None and len(spans) == len(fields) and (is_rate or field.process != "mean"):
        start, end = seconds(np.concatenate(spans)).T
    else:
        if (form := form or stated.default) is None:
            lattice = round(float(np.ptp(field.grid.x[:2])), 3)
            form = form_of(fields, scale, is_rate, beside.get(lattice))
            if not is_rate:
                beside.setdefault(lattice, form)
        is_dated = stamps != UNKNOWN
        start, end = stamps.copy(), stamps.copy()
        start[is_dated], end[is_dated] = form.spans(stamps[is_dated], runs[is_dated])
        _check_form(field, form, is_rate, start[is_dated], end[is_dated])
    lengths = end - start.astype(float)
    if is_rate:  # A mean over no time, as at a run's start, is no instant.
        is_instant = field.process == "instant" or (form is not None and not lengths.any())
        factor = scale * np.where(lengths > 0, lengths, float(is_instant))
    else:  # ECMWF gives a month the amount of its mean day.
        factor = scale * (lengths / DAY if form == MONTH else lengths > 0)
    return Records(
        first + np.repeat(np.arange(len(fields)), sizes),
        np.concatenate([np.arange(size) for size in sizes]),
        start if form == MONTH else stamps,
        start,
        end,
        runs,
        factor,
        np.concatenate([np.zeros(f.times.size) if f.errors is None else f.errors for f in fields]),
    ).where(stamps != UNKNOWN)


def _check_form(field: Field, form: Form, is_rate: bool, start: Array, end: Array) -> None:
    what = f"{field.file}: {field.name}"
    if is_rate and (start == UNKNOWN).any():
        raise InputError(
            f"{what} is a mean since its run's start, which the file does not give. Add the "
            "coordinate forecast_reference_time."
        )
    if form.kind == "step" and (start == end).all():
        raise InputError(
            f"{what} has one time, which does not tell the length of a step. State it, as with "
            "fluxes='1h before'."
        )
    if form.kind == "period" and not is_rate and not form.period.length:
        raise InputError(f"{what} is an amount in {field.attrs['units']}, and so is no instant.")


class Rates:
    """Plans the reading of a model's fluxes. Means share their intervals, ``bounds``."""

    def __init__(
        self,
        stored: Mapping[str, Stored],
        times: Array,
        runs: Array | None,
        members: Array | None,
        order: str | np.datetime64,
    ) -> None:
        self.stored, self.members = stored, members
        stamps = seconds(times)
        wanted = np.full(times.size, UNKNOWN) if runs is None else seconds(runs)
        ledgers = {name: _ledgers(each, members, order) for name, each in stored.items()}
        self.is_mean = {
            name: bool((each.records.start < each.records.end).all())
            for name, each in stored.items()
        }
        means = [ledgers[name][0] for name in stored if self.is_mean[name]]
        self.bounds = intervals(means, stamps, wanted) if means else None
        #: For each flux, the sums of each member. Members in the same files share theirs.
        self.sums: dict[str, list[Sums]] = {}
        for name, each in ledgers.items():
            spans = self.bounds if self.is_mean[name] else np.stack([stamps, stamps], 1)
            assert spans is not None
            made = {ledger: Sums(ledger, spans, wanted) for ledger in dict.fromkeys(each)}
            self.sums[name] = [made[ledger] for ledger in each]

    def task(
        self,
        name: str,
        source: str,
        grid: Grid,
        times: slice,
        members: slice,
        cells: Sequence[slice],
    ) -> Callable[[], list[Array]]:
        """One block of a flux, as (time, [member], y, x)."""
        tasks, shape = [], tuple(span.stop - span.start for span in cells)
        for number in range(members.start, members.stop):
            sums, parts = self.sums[name][number], []
            for (index,), slots, terms in sums.groups(times):
                field = self.stored[name].fields[index]
                own = np.zeros(1, int)
                if field.members is not None and self.members is not None:
                    own = np.flatnonzero(field.members == self.members[number])
                found = field.grid.find(grid)
                assert found is not None
                read = field.values.select(
                    slots, own, np.zeros(1, int), found[0][cells[0]], found[1][cells[1]]
                )
                parts.append(Part(functools.partial(_planes, read), *terms))
            tasks.append(sums.task(name, source, times, parts, shape))
        return functools.partial(_block, tasks, self.members is not None)


def _ledgers(stored: Stored, members: Array | None, order: str | np.datetime64) -> list[Ledger]:
    @functools.cache
    def ledger(sources: tuple[int, ...]) -> Ledger:
        return Ledger(stored.records.where(np.isin(stored.records.source, sources)), order)

    return [
        ledger(
            tuple(
                n
                for n, field in enumerate(stored.fields)
                if member is None or field.members is None or member in field.members
            )
        )
        for member in ([None] if members is None else members)
    ]


def _planes(read: Callable[[], Array]) -> Array:
    return read()[:, 0, 0]


def _block(tasks: Sequence[Callable[[], Array]], has_members: bool) -> list[Array]:
    return [np.stack([task() for task in tasks], 1) if has_members else tasks[0]()]
