"""The loops that run a method over any number of columns, a tile at a time."""

from typing import Any

import numpy as np

from sondekit.kernels.arithmetic import across, precision_of, where
from sondekit.kernels.jit import Array, as_int, kernel, read_only, routine
from sondekit.kernels.moving.inversion import InversionSearch, find_inversion, find_lapse_rate_above
from sondekit.kernels.moving.loading import load, read_rows
from sondekit.kernels.moving.tile import (
    SURROUNDINGS,
    Branch,
    MethodKernel,
    Tile,
    V,
    Z,
    move,
)
from sondekit.kernels.moving.workspace import Workspace, new_workspace
from sondekit.kernels.moving.writing import Assembly, copy_kept_levels, write_tile
from sondekit.kernels.sampling import Blending


def move_columns(
    z: Array, p: Array, t: Array, rh: Array, u: Array, v: Array, log_p: Array,
    terrain: Array, floor: Array, neighbours: Array,
    z_out: Array, p_out: Array, t_out: Array, rh_out: Array, u_out: Array, v_out: Array,
    depth: Array, inversion_depth: Array, branch: Array,
    method: MethodKernel, search: InversionSearch, detail: float, blending: Blending | None = None,
) -> int:  # fmt: skip
    """Move (outer, level, column) arrays onto terrain, and return the most levels that were read.

    With ``blending``, every input but ``terrain`` and ``floor`` is on a coarser grid, pressure
    comes as ``log_p`` alone, and the outputs are maps. Without it, ``log_p`` may have no levels.
    So may ``floor`` and ``neighbours``, which with ``detail`` fill the method's first rows.
    """
    fields, outputs = (z, p, t, rh, u, v, log_p), (z_out, p_out, t_out, rh_out, u_out, v_out)
    needs, is_profiles = method.needs(), z_out.shape[1] > 1
    space = new_workspace(fields, needs, z_out.shape[1], blending is not None)
    if needs.surroundings:
        space.columns["floor"], space.columns["detail"] = np.nan, detail
    ground = read_only(terrain, z.dtype), read_only(floor[:, : needs.surroundings], z.dtype)
    neighbours_row = len(SURROUNDINGS) if needs.surroundings else 1
    changes = np.array([variable in needs.changes for variable in range(len(outputs))])
    assembly = Assembly.empty(len(z_out), z_out.shape[2] * is_profiles)
    most_levels = np.zeros(1, int)
    _move(
        fields, depth, ground, neighbours, neighbours_row, blending, method, search, space, changes,
        outputs, inversion_depth, branch, assembly, most_levels,
    )  # fmt: skip
    if is_profiles and z_out.size:
        copy_kept_levels(fields, outputs, changes, assembly)
    return int(most_levels[0])


def _effort(fields: tuple[Array, ...], depth: Array, *_: Any) -> float:
    """What a move costs in Python: little for whole levels, and much for each column with holes."""
    levels = fields[Z].shape[1]
    is_blended = fields[Z].shape[2] != depth.shape[2]  # Such maps read only the lowest levels.
    effort = depth.size * (16 if is_blended else levels) / 1e7
    effort += len(depth) * min(levels, 50) / 2000 + levels / 20_000
    for field in fields if effort < 1 else ():
        has_hole = (np.isnan(field[:, 1:-1]) & ~np.isnan(field[:, 2:])).any(1)
        effort += has_hole.mean() * depth.size * levels / 600_000
    return float(effort)


@kernel(effort=_effort)
def _move(
    fields: tuple[Array, ...], depth: Array, ground: tuple[Array, Array], neighbours: Array,
    neighbours_row: int, blending: Blending | None, method: MethodKernel, search: InversionSearch,
    space: Workspace, changes: Array, outputs: tuple[Array, ...], inversion_depth: Array,
    branch: Array, assembly: Assembly, most_levels: Array,
) -> None:  # fmt: skip
    guess, row, columns = as_int(1), as_int(0), space.columns[0]
    for outer in range(len(depth)):
        for start in range(0, depth.shape[2], space.width):
            n = min(space.width, depth.shape[2] - start)
            for each in range(len(ground)):
                plane = ground[each][min(outer, len(ground[each]) - 1)]
                rows = space.all_levels[: len(plane)]
                read_rows(plane, rows, start, n, None, space.column_rows[each:], row)
            rows, out = space.all_levels[: neighbours.shape[1]], space.column_rows[neighbours_row:]
            read_rows(neighbours[outer], rows, start, n, blending, out, row)
            levels = load(fields, outer, start, n, blending, guess, method, search, space)
            guess = max(min(levels - 1, guess + 4), 1)  # The next tile will need about as many.
            most_levels[0] = max(most_levels[0], levels)

            tile = Tile(
                space.old, space.new, columns, n, levels, space.wanted, space.has_pressure,
                space.epsilon,
            )  # fmt: skip
            find_inversion(search, tile)
            _start_results(tile, space)
            move(method, tile)
            write_tile(tile, space, changes, outer, start, outputs, assembly)
            depths, inversions = depth[outer, 0, start:], inversion_depth[outer, 0, start:]
            branches = branch[outer, 0, start:]
            for c in across(n):
                depths[c], branches[c] = columns.depth[c], columns.branch[c]
                inversions[c] = columns.inversion_depth[c] + (columns.depth[c] - columns.depth[c])


@routine
def _start_results(tile: Tile, space: Workspace) -> None:
    """Mark each column as unchanged, or as missing if it cannot be moved."""
    columns, ground, lowest = tile.columns, tile.old[0], tile.old[min(1, tile.levels - 1)]
    for variable in range(V + 1):
        old, new = space.old_rows[0, variable], space.new_rows[0, variable]
        for c in across(tile.size):
            new[c] = old[c]
    for c in across(tile.size):
        # A lazy input cannot be refused for being upside down, so it is caught here.
        depth = columns.depth[c]
        is_over_top = (columns.terrain[c] > columns.top_height[c]) & (space.readable[Z] > 1)
        is_missing = is_over_top | (lowest.z[c] < ground.z[c]) | (depth != depth)
        columns.depth[c] = where(is_missing, precision_of(depth)(np.nan), depth)
        columns.branch[c] = where(is_missing, Branch.MISSING.value, Branch.UNCHANGED.value)
        columns.new_levels[c], columns.resume[c], columns.sunk_levels[c] = 1, 1, 0


def find_inversions(
    z: Array, p: Array, t: Array,
    depth: Array, strength: Array, inside: Array, above: Array, search: InversionSearch,
) -> None:  # fmt: skip
    """Find each column's surface-based inversion, and the lapse rates in and above it."""
    absent = read_only(z[:, :0], z.dtype)
    fields = (z, p, t, absent, absent, absent, absent)
    space = new_workspace(fields, search.needs(), 1, is_blended=False)
    _find_inversions(fields, depth, strength, inside, above, search, space)


@kernel(effort=_effort)
def _find_inversions(
    fields: tuple[Array, ...], depth: Array, strength: Array, inside: Array, above: Array,
    search: Any, space: Workspace,
) -> None:  # fmt: skip
    z, nan = fields[Z], precision_of(depth)(np.nan)
    for outer in range(len(z)):
        for start in range(0, z.shape[2], space.width):
            n = min(space.width, z.shape[2] - start)
            levels = load(fields, outer, start, n, None, min(z.shape[1], 8), search, search, space)
            columns = space.columns[0]
            tile = Tile(space.old, space.new, columns, n, levels, 1, False, space.epsilon)
            find_inversion(search, tile)
            for c in across(n):
                strength[outer, 0, start:][c] = columns.reached_t[c] - tile.old[0].t[c]
            find_lapse_rate_above(search, tile)
            depths, strengths = depth[outer, 0, start:], strength[outer, 0, start:]
            insides, aboves = inside[outer, 0, start:], above[outer, 0, start:]
            for c in across(n):
                is_known = (columns.top[c] > 0) & (columns.depth[c] == columns.depth[c])
                depths[c] = where(is_known, columns.inversion_depth[c], nan)
                strengths[c] = where(is_known, strengths[c], nan)
                insides[c] = where(is_known, columns.inversion_lapse_rate[c], nan)
                aboves[c] = where(is_known, columns.lapse_rate_above[c], nan)
