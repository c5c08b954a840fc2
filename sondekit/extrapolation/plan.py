"""The arguments ``method``, ``correction`` and ``observations``, as a move and its steps."""

import os
from typing import Any, NamedTuple

import xarray as xr

import sondekit
from sondekit.core.errors import InputError
from sondekit.core.steps import Step
from sondekit.methods import Method


class Usual(str):
    """A function's default method, which gives way to a correction's own."""


DRAPE, RELIEF = Usual("drape"), Usual("relief")


class Plan(NamedTuple):
    """What to move, by which method, and the steps that follow."""

    profiles: xr.Dataset
    method: str | Method
    steps: tuple[Step, ...] = ()


def planned(
    profiles: xr.Dataset,
    terrain: Any,
    method: str | Method,
    correction: Any,
    observations: Any = None,
    height: Any = None,
) -> Plan:
    """Corrections are built on the move, so they are reached here by their public names alone."""
    if correction is None and observations is None:
        return Plan(profiles, method)
    if height is not None:
        raise InputError("Stations correct the surface alone. Leave out height= or the correction.")
    asked = None if isinstance(method, Usual) else method
    if correction is None:
        correction = sondekit.fit_correction(
            profiles, observations, terrain=terrain, method=asked or "relief"
        )
    elif isinstance(correction, str | os.PathLike):
        correction = sondekit.open_correction(correction)
    elif not isinstance(correction, sondekit.Correction):
        raise InputError(
            "correction must be what fit_correction gives, or the file that it was saved to, not "
            f"a {type(correction).__name__}."
        )
    return correction.plan(profiles, terrain, asked, observations)  # type: ignore[no-any-return]
