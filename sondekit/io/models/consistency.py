"""Whether a model's fields agree with one another, judged by a few planes of one time."""

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.variables import VARIABLES
from sondekit.io.models.fields import DATASET, GROUND, Field, Role, samples
from sondekit.io.models.gathering import Model
from sondekit.kernels.constants import GRAVITY, RD
from sondekit.kernels.jit import Array

SEA_LEVEL = 101_325.0  # Pa
SCALE_HEIGHT, _MEAN_SCALE = 8000.0, 7700.0  # m, near the ground and up to 500 hPa
_COLDEST_AIR = 100.0  # K
# A height from the hypsometric equation may be off by so many metres, plus a share of the layer.
_NEAR, _FROM_SEA_LEVEL, _SHARE = 100.0, 500.0, 0.15
_LOWER_AIR = 30_000.0  # Pa. Above it, models often leave out humidity.


class Sample:
    """Planes of a model on its own grid, at a time that is not empty. Each is read once."""

    def __init__(self, model: Model) -> None:
        self.model, self._planes = model, dict[tuple[Role, float | None], Array | None]()
        changing = [role for role, each in model.fields.items() if each[0].is_weather]
        role = min(changing, key=lambda role: not role[1], default=next(iter(model.fields)))
        for n in samples(model.times.size):
            self.time = model.times[n]
            self._planes.clear()
            plane = self.plane(role, None if model.levels is None else model.levels.keys[-1])
            if plane is not None and not np.isnan(plane).all():
                break

    def plane(self, role: Role | None, level: float | None = None) -> Array | None:
        """A role's values on the level of that key, or None if no file has them."""
        if role is None:
            return None
        key = role, None if role[1] else level
        if key not in self._planes:
            planes = (self._read(field, level) for field in self.model.fields.get(role, []))
            self._planes[key] = next((plane for plane in planes if plane is not None), None)
        return self._planes[key]

    def surface_pressure(self) -> Array | None:
        plane = self.plane(role := self.model.surface_pressure())
        return np.exp(plane) if plane is not None and role == ("log_pressure", True) else plane

    def _read(self, field: Field, level: float | None) -> Array | None:
        times = [0] if field.is_static else np.flatnonzero(field.times == self.time)
        levels = [0] if field.levels is None else np.flatnonzero(field.levels.keys == level)
        if not len(times) or not len(levels):
            return None
        cells = field.grid.find(self.model.grid)
        assert cells is not None
        return np.asarray(field.probe(int(levels[0]), int(times[0]))[np.ix_(*cells)])


def check_temperature(sample: Sample) -> None:
    """Refuse what cannot be air. Old NetCDF files do not mark an ensemble's spread."""
    levels = sample.model.levels
    for role in (("temperature", True), ("temperature", False)):
        plane = sample.plane(role, None if levels is None else levels.keys[-1])
        if plane is not None and 0 != (most := np.fmax.reduce(plane, None)) < _COLDEST_AIR:
            field = sample.model.fields[role][0]
            raise InputError(
                f"{field.file}: {field.name} is at most {most:.1f} K, which is no temperature of "
                "the air. It may be an ensemble's spread, or have a wrong unit."
            )


def gaps(sample: Sample) -> dict[Role, str]:
    """A note for each role that lacks values that the others have. Some may share one."""
    model, shares = sample.model, dict[str, list[Role]]()
    top = None if model.levels is None else model.levels.keys[-1]
    for role, fields in model.fields.items():
        # Reading a plane aloft may unpack a month, so most of those are watched as they are read.
        if role == GROUND or (fields[0].is_weather and (role[1] or role[0] == "temperature")):
            plane = sample.plane(role, top)
            if plane is not None and (share := np.isnan(plane).mean()):
                shares.setdefault(f"{max(share, 0.01):.0%}", []).append(role)
    notes: dict[Role, str] = {}
    for share, roles in shares.items():
        names = ", ".join(model.fields[role][0].name for role in roles)
        is_built = model.levels is not None and all(role[1] and role != GROUND for role in roles)
        result = "the lowest level is carried down" if is_built else "only neighbours give values"
        verb = "is" if len(roles) == 1 else "are"
        note = f"{names} {verb} NaN in {share} of its columns, where {result}"
        notes |= dict.fromkeys(roles, note)
    return notes | _missing_levels(model)


def _missing_levels(model: Model) -> dict[Role, str]:
    aloft = {
        role: each
        for role, each in model.fields.items()
        if each[0].is_weather and each[0].levels and not each[0].levels.is_half
    }
    if model.levels is None or np.isnat(model.times[0]):
        return {}
    every = [f.levels for each in aloft.values() for f in each if f.levels]
    keys = np.unique(np.concatenate([model.levels.keys, *(levels.keys for levels in every)]))
    is_low = (keys >= _LOWER_AIR) | (model.levels.kind == "own")
    notes, said = {}, dict[str, str]()
    for role, fields in aloft.items():
        held = np.zeros((model.times.size, keys.size), bool)
        for field in fields:
            assert field.levels is not None
            own = np.isin(field.times, model.times)
            rows = np.searchsorted(model.times, field.times[own])
            places = np.ix_(rows, np.searchsorted(keys, field.levels.keys))
            held[places] |= True if field.held is None else field.held[own]
        lacking = ~held & (is_low | held.any(0)) & held.any(1, keepdims=True)
        if lacking.any():
            first = lacking.any(1).argmax()
            file = next(field.file for field in fields if model.times[first] in field.times)
            where = "" if file in (model.name, DATASET) else f" in {file}"
            notes[role] = said.setdefault(
                f"{file} {lacking[first]}",
                f"{fields[0].name}{where} lacks {lacking[first].sum()} of the {keys.size} levels "
                f"that the rest has, at {lacking.any(1).sum()} of {model.times.size} times",
            )
    return notes


def heights(sample: Sample) -> list[str]:
    """A note if the ground's height, its pressure and the levels' heights do not fit together."""
    model, ground, pressure = sample.model, sample.plane(GROUND), sample.surface_pressure()
    remedy = "so check their units, and that they are of one model"
    z, level = None, SEA_LEVEL
    if model.levels is not None and model.levels.kind == "pressure":
        keys = model.levels.keys
        high = float(keys[abs(keys - 50_000).argmin()])
        top = sample.plane(("height", False), high)
        if top is not None and (
            off := _misfit(top, high, 0, SEA_LEVEL, _FROM_SEA_LEVEL, _MEAN_SCALE)
        ):
            return [
                f"its level of {high / 100:g} hPa is {off:.0f} m off its usual height, {remedy}"
            ]
        if top is not None and pressure is not None and np.isfinite(pressure).any():
            level = float(keys[abs(keys - np.nanmedian(pressure)).argmin()])
            z = sample.plane(("height", False), level)
    if ground is None:
        return []
    if pressure is None:
        low, high = VARIABLES["elevation"].possible or (-np.inf, np.inf)
        is_odd = ((ground < 2 * low) | (ground > high)).any()
        return ["its ground has heights that no land has, so check their unit"] if is_odd else []
    off, other = 0.0, "its surface pressure"
    if z is not None:
        air = sample.plane(("temperature", True))
        scale = SCALE_HEIGHT if air is None else RD / GRAVITY * air
        off = _misfit(ground, pressure, z, level, _NEAR, scale)
        other = "its surface pressure and its levels"
    off = off or _misfit(ground, pressure, 0, SEA_LEVEL, _FROM_SEA_LEVEL, SCALE_HEIGHT)
    note = f"the height of its surface is {off:.0f} m off what fits {other}, {remedy}"
    return [note] if off else []


def _misfit(
    z: Array,
    p: Array | float,
    base: Array | float,
    base_p: float,
    slack: float,
    scale: Array | float,
) -> float:
    """How far heights are from those of their pressures, or 0 if nine in ten are near enough."""
    with np.errstate(all="ignore"):
        rise = scale * np.log(base_p / p) + 0 * z
        off = abs(z - base - rise)
    is_far = off > slack + _SHARE * abs(rise)
    return float(np.median(off[is_far])) if is_far.sum() > 0.1 * np.isfinite(off).sum() else 0.0
