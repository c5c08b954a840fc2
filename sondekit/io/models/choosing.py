"""Which of the fields that the files offer are read, and as what."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from sondekit.core.errors import InputError, listing, warn
from sondekit.io.models import names
from sondekit.io.models.fields import DATASET, GROUND, NO_TIME, Field, Role, samples
from sondekit.io.models.names import DOWNLOADS, HUMIDITIES
from sondekit.io.models.runs import of_one_run
from sondekit.kernels.jit import Array

Roles = dict[Role, list[Field]]
_HIGHEST_GROUND = 9000.0  # m


def choose(
    fields: Sequence[Field], static: Sequence[Field], run: str | np.datetime64, name: str
) -> Roles:
    """The fields of each role. ``static`` serves any time."""
    fields = [ground_from_levels(field) for field in _plain_values(fields)]
    kind = _best_levels(fields, name)
    has_air = {_origin(field) for field in fields if field.quantity not in (None, "height")}
    constants = {_origin(field) for field in fields if field.role == GROUND} - has_air
    fields = [
        dataclasses.replace(field, is_static=True) if _is_static(field, constants) else field
        for field in fields
    ]
    given = {field.role for field in fields}
    fields += [
        dataclasses.replace(field, is_static=True)
        for field in map(ground_from_levels, static)
        if field.role not in given and not field.statistic and _may_be_static(field)
    ]
    fields = [field for field in fields if field.levels is None or field.levels.kind == kind]
    roles: Roles = {}
    for field in of_one_run(_with_control(_with_half_levels(fields)), run, name):
        roles.setdefault(field.role, []).append(field)
    for role, each in roles.items():
        if role == GROUND:
            roles[role] = [_fullest(each)]
        elif each[0].quantity is None:
            roles[role] = _one_variant(each)
    _drop_unusable(roles)
    return roles


def ground_from_levels(field: Field) -> Field:
    """Find the ground's geopotential, which ECMWF stores as model level 1."""
    if field.quantity != "height" or field.levels is None or field.levels.under is None:
        return field
    top = int(field.levels.keys.argmin())
    if field.levels.keys[top] < 1000:  # Pa
        peaks = (np.fmax.reduce(field.probe(top, n), None) for n in samples(field.times.size))
        if next((peak for peak in peaks if not np.isnan(peak)), np.inf) < _HIGHEST_GROUND:
            return field.pinned(2, top, levels=None)
    return field


def level_keys(fields: Sequence[Field]) -> Array:
    return np.unique(np.concatenate([[0.0] if f.levels is None else f.levels.keys for f in fields]))


def _plain_values(fields: Sequence[Field]) -> list[Field]:
    """Without spreads and the like. A mean, over time or members, counts if it is all there is."""
    has_members = any(field.members is not None and field.members.any() for field in fields)
    allowed = ("",) if has_members else ("", names.ENSEMBLE_MEAN)
    kept = [field for field in fields if field.statistic in allowed or field.quantity is None]
    temperatures = [field for field in kept if field.quantity == "temperature"]
    for field in [f for f in fields if f.statistic not in allowed and f.quantity is not None][:1]:
        problem = f"{field.file}: {field.name} is {field.statistic}"
        if not temperatures and field.is_weather:
            raise InputError(f"{problem}, and not the air itself. Give the members or their mean.")
        warn(f"{problem}. Such fields are left out.")
    if any(field.process == "instant" for field in temperatures):
        return [f for f in kept if not (f.is_weather and f.process.startswith("avg"))]
    return kept


def _origin(field: Field) -> object:
    """What tells inputs apart. Open Datasets share a name, but each has its own grid."""
    return field.grid if field.file == DATASET else field.file


def _is_static(field: Field, constants: set[object]) -> bool:
    """Whether one time serves all. ``constants`` are the files with orography and no air."""
    if field.is_flux:
        return False
    if field.role == GROUND or (field.times.size == 1 and np.isnat(field.times[0])):
        return True
    is_with_ground = _origin(field) in constants and field.process != "accum"
    is_constant = is_with_ground or bool(names.INVARIANT.fullmatch(field.name.lower()))
    return field.quantity is None and field.times.size == 1 and is_constant


def _may_be_static(field: Field) -> bool:
    if field.levels is None:
        return field.quantity in (None, "height")
    return field.quantity == "height" and field.levels.kind == "own"


def _with_half_levels(fields: list[Field]) -> list[Field]:
    """Mark the fields on the edges of the temperature's layers. ICON gives their heights once."""
    full = [f for f in fields if f.role == ("temperature", False) and f.levels and f.levels.axis]
    if not full or full[0].levels is None:
        return fields
    axis, count, marked = full[0].levels.axis, level_keys(full).size, []
    heights = [field.times for field in fields if field.role == ("height", False)]
    is_given_once = np.unique(np.concatenate(heights or [NO_TIME])).size == 1
    for field in fields:
        own = field.levels
        if own and own.axis != axis and (axis == f"{own.axis}Layer" or own.keys.size == count + 1):
            is_static = field.is_static or (field.quantity == "height" and is_given_once)
            own = dataclasses.replace(own, is_half=True)
            field = dataclasses.replace(field, levels=own, is_static=is_static)
        marked.append(field)
    return marked


def _with_control(fields: list[Field]) -> list[Field]:
    """Give a lone run beside an ensemble a number: 0, or the next if that is taken."""
    numbered = [field for field in fields if field.members is not None and not field.is_static]
    lone = [field for field in fields if field.members is None and not field.is_static]
    shared = {f.role for f in lone} & {f.role for f in numbered}
    numbers = [field.members for field in numbered if field.members is not None]
    if not shared or ((known := np.unique(np.concatenate(numbers))).size == 1 and not known[0]):
        return fields
    if known.dtype.kind not in "fiu":
        raise InputError(f"{lone[0].file}: it names no member, but {numbered[0].file} does.")
    zeros = [
        f.times for f in numbered if f.role in shared and f.members is not None and 0 in f.members
    ]
    times = np.concatenate([field.times for field in lone])
    number = known[-1] + 1 if np.isin(times, np.concatenate([NO_TIME, *zeros])).any() else 0
    if number:
        warn(f"{lone[0].file}: its run has no number in the ensemble, and becomes member {number}.")
    return [
        f if f.members is not None else dataclasses.replace(f, members=np.array([number]))
        for f in fields
    ]


def _fullest(grounds: Sequence[Field]) -> Field:
    """The orography at a time and member where it has no gaps, or else the fewest of a sample."""
    places = [
        (field, time, member)
        for field in grounds
        for member in range(1 if field.members is None else field.members.size)
        for time in range(field.times.size)
    ]
    best, fewest, tried = grounds[0], 1.0, list(samples(len(places)))
    for count, n in enumerate([*tried, *range(len(places))]):
        if not fewest or (count >= len(tried) and fewest < 1):
            break
        field, time, member = places[n]
        field = field.pinned(0, time).pinned(1, member) if time or member else field
        if (gaps := float(np.isnan(field.probe()).mean())) < fewest:
            best, fewest = field, gaps
    return best


def _one_variant(fields: Sequence[Field]) -> list[Field]:
    """Of the GRIB fields of one name, the nearest to an instant at the surface."""

    def variant(field: Field) -> tuple[bool, bool, bool, str]:
        words = " ".join(filter(None, (field.statistic, field.process, "at", field.where)))
        return bool(field.statistic), field.where != "surface", field.process != "instant", words

    if not (variants := sorted({variant(field) for field in fields if field.where})):
        return list(fields)
    first, *others = variants
    kept = [field for field in fields if not field.where or variant(field) == first]
    if others:
        warn(
            f"{kept[0].file}: {kept[0].name} is read as {first[-1]}. The files also have it as "
            f"{listing(other[-1] for other in others)}."
        )
    shortest: dict[np.datetime64, np.datetime64] = {}
    for field in kept:
        for start, end in () if field.spans is None else field.spans:
            shortest[end] = max(start, shortest.get(end, start))
    for n, field in enumerate(kept):
        if field.spans is not None and field.process != "instant":
            is_longer = np.array([start < shortest[end] for start, end in field.spans])
            if is_longer.any():
                warn(
                    f"{kept[0].file}: {field.name} comes over several intervals that end at one "
                    "time, and the shortest is read. fluxes=True gives rates with their intervals."
                )
            times = np.where(is_longer, NO_TIME, field.times)
            attrs = field.attrs | {"GRIB_stepType": field.process}
            kept[n] = dataclasses.replace(field, times=times, attrs=attrs)
    return kept


def _best_levels(fields: Sequence[Field], name: str) -> str | None:
    """Of a model's kinds of level, the one with most levels whose pressure is known."""
    at_surface = {field.quantity for field in fields if field.levels is None}
    has_own = any(f.quantity == "pressure" and f.levels and f.levels.kind == "own" for f in fields)
    lacks = {
        "pressure": None,
        "hybrid": None
        if at_surface & {"pressure", "log_pressure"}
        else f"the surface pressure: {DOWNLOADS['surface pressure']}",
        "own": None if has_own else "a field of pressure on those levels",
    }
    for quantity in ("temperature", "u"):
        keys: dict[str, set[float]] = {}
        for field in fields:
            if field.quantity == quantity and field.levels is not None:
                keys.setdefault(field.levels.kind, set()).update(field.levels.keys)
        if usable := [kind for kind in keys if lacks[kind] is None]:
            return max(usable, key=lambda kind: len(keys[kind]))
        if keys:
            raise InputError(f"{name}: its model levels need {lacks[next(iter(keys))]}.")
    return None


def _drop_unusable(roles: Roles) -> None:
    has_pressure = {("pressure", True), ("log_pressure", True), ("height", False)} & set(roles)
    for at_surface in (False, True):
        winds = [role for role in (("u", at_surface), ("v", at_surface)) if role in roles]
        if len(winds) == 1:
            (field, *_) = roles.pop(winds[0])
            warn(f"{field.file}: {field.name} has no partner, so that wind is left out.")
        # Specific humidity is the best, unless it is on fewer levels or its pressure is unknown.
        forms = [(quantity, at_surface) for quantity in HUMIDITIES]
        usable = [form for form in forms[at_surface and not has_pressure :] if form in roles]
        best = max(usable, key=lambda form: level_keys(roles[form]).size, default=None)
        for form in forms:
            if form != best or ("temperature", at_surface) not in roles:
                roles.pop(form, None)
