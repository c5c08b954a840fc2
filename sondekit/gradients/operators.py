"""Gradient, diffusion and skewness of one (outer, level, y, x) block."""

import numpy as np

from sondekit.grid.halos import Patch
from sondekit.kernels.gradients import Scheme, differentiate
from sondekit.kernels.jit import Array, read_only

_X, _Y = 0, 1
_SMAGORINSKY = 0.25
_LIMITING_SPEED, _STRONG_DEFORMATION = 10.0, 0.001  # m/s and 1/s, as in WRF


def gradient(scheme: Scheme, earth_relative: bool, patch: Patch, f: Array, z: Array) -> list[Array]:
    """The gradient at the columns, per true metre."""
    parts = [_difference(f, z, patch.gaps[axis], axis, scheme) for axis in (_X, _Y)]
    if (factors := patch.map_factors(f.dtype)) is not None:
        for part, factor in zip(parts, factors, strict=True):
            part *= factor
    if earth_relative and (north := patch.north(f.dtype)) is not None:
        (sin, cos), (along, across) = north, parts
        return [along * cos - across * sin, across * cos + along * sin]
    return parts


def diffusion(scheme: Scheme, patch: Patch, f: Array, z: Array, diffusivity: Array) -> list[Array]:
    """mx my (d/dx (K mx/my df/dx) + d/dy (K my/mx df/dy)), with fluxes on the faces."""
    factors = patch.map_factors(f.dtype)
    total = np.zeros_like(f)
    total[:, 0] = np.nan
    for axis in (_X, _Y):
        gaps, place = patch.gaps[axis], 3 - axis
        if gaps.size < 2:  # a cross-section does not vary along its thin side
            continue
        weight = (
            diffusivity if factors is None else diffusivity * (factors[axis] / factors[1 - axis])
        )
        flux = _difference(f, z, gaps, axis, scheme, at_faces=True) * _on_faces(weight, place)
        inner = z.take(np.arange(1, gaps.size), place)
        between = (gaps[1:] + gaps[:-1]) / 2
        change = _difference(flux, _on_faces(z, place), between, axis, scheme, True, inner)
        total += change.take(np.arange(-1, gaps.size), place, mode="clip")  # one-sided at the edges
    return [total if factors is None else total * (factors[0] * factors[1])]


def smagorinsky(is_limited: bool, patch: Patch, u: Array, z: Array, v: Array) -> list[Array]:
    """K for momentum. The deformation is the same on any axes, so it is taken east and north."""
    (du_dx, du_dy), (dv_dx, dv_dy) = (gradient(Scheme.METRIC, True, patch, f, z) for f in (u, v))
    across, down = (_widths(gaps) for gaps in patch.gaps)
    area = np.outer(down, across) ** (1 if across.size > 1 and down.size > 1 else 2)  # or square
    if (factors := patch.map_factors(u.dtype)) is not None:
        area = area / (factors[0] * factors[1])
    deformation = np.hypot(du_dx - dv_dy, du_dy + dv_dx)
    k = (_SMAGORINSKY**2 * area).astype(u.dtype) * deformation
    if not is_limited:
        return [k]
    size, steepness = np.sqrt(area).astype(u.dtype), _steepness(z)
    is_strong = deformation > np.maximum(_LIMITING_SPEED / size, _STRONG_DEFORMATION)
    return [np.minimum(k, _LIMITING_SPEED * size) / np.where(is_strong, steepness**2, steepness)]


def _steepness(z: Array) -> Array:
    """WRF's alpha: how many of its own thicknesses a layer rises across a cell, and at least 1."""
    # A level lies midway between its layer's edges, of which the lowest is the ground.
    edges = z.astype(float)
    for k in range(1, z.shape[1]):
        edges[:, k] = 2 * edges[:, k] - edges[:, k - 1]
    # On levels that are not WRF's those edges may cross, and then lie midway between the levels.
    midway = np.concatenate(
        [z[:, :1], _on_faces(z[:, 1:], 1), (3 * z[:, -1:] - z[:, -2:-1]) / 2], 1
    )
    edges = np.where((np.diff(edges, axis=1) <= 0).any(1, keepdims=True), midway, edges)
    rises = []
    for place in (2, 3):
        steps = abs(np.diff(edges, axis=place)) if z.shape[place] > 1 else 0 * edges
        faces = steps.take(np.arange(-1, z.shape[place]), place, mode="clip")
        rises.append(_on_faces(_on_faces(faces, place), 1))
    steepness = np.maximum(np.hypot(*rises) / np.diff(edges, axis=1), 1).astype(z.dtype)
    return np.concatenate([steepness[:, :1], steepness], 1)


def skewness(patch: Patch, z: Array) -> list[Array]:
    """The most levels that each column's faces cross, and the ground's slope in degrees."""
    most = np.zeros_like(z[:, 0])
    for axis in (_X, _Y):
        if size := patch.gaps[axis].size:
            shifts = np.empty_like(_on_faces(most, 2 - axis))
            _difference(z, z, patch.gaps[axis], axis, Scheme.TRUE, shifts=shifts)
            for first in (-1, 0):
                most = np.maximum(
                    most, shifts.take(np.arange(size + 1) + first, 2 - axis, mode="clip")
                )
    ground = z[:, [0, 0]]
    slope = np.hypot(*gradient(Scheme.COORDINATE, False, patch, ground, ground))[:, 1]
    return [most, np.degrees(np.arctan(slope))]


def _widths(gaps: Array) -> Array:
    """The size of each column's cell along one axis; 1 along a cross-section's thin side."""
    return abs(_on_faces(np.pad(gaps, 1, "edge"), 0)) if gaps.size else np.ones(1)


def _on_faces(values: Array, axis: int) -> Array:
    before = (slice(None),) * axis
    return np.asarray((values[*before, 1:] + values[*before, :-1]) / 2)


def _difference(
    f: Array,
    z: Array,
    gaps: Array,
    axis: int,
    scheme: Scheme,
    at_faces: bool = False,
    goal: Array | None = None,
    shifts: Array | None = None,
) -> Array:
    if not gaps.size:
        flat: Array = 0 * f
        flat[:, 0] = np.nan
        return flat
    shape = list(f.shape)
    shape[3 - axis] -= at_faces
    out = np.empty(shape, f.dtype)
    inputs = [read_only(array, f.dtype) for array in (f, z, z[:, :0] if goal is None else goal)]
    shifts = np.empty((0, 0, 0), f.dtype) if shifts is None else shifts
    differentiate(
        inputs[0],
        inputs[1],
        inputs[2],
        read_only(gaps, float),
        out,
        shifts,
        axis == _Y,
        int(scheme),
    )
    return out
