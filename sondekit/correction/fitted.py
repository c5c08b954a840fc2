"""A correction that has been learned, and how an operation uses it."""

import ast
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sondekit import __version__, methods
from sondekit.core.errors import InputError, listing, warn
from sondekit.core.profile_set import kind_of, standardize
from sondekit.core.steps import Step
from sondekit.core.variables import LEVEL
from sondekit.correction.applying import HALF_TRUST, Corrector
from sondekit.correction.estimating import Estimator
from sondekit.correction.known import KnownStations
from sondekit.correction.observations import with_observations
from sondekit.correction.predictors import Terms, with_model_fields
from sondekit.correction.report import report
from sondekit.extrapolation.plan import Plan
from sondekit.grid.axes import mean_step
from sondekit.grid.crs import is_grid
from sondekit.methods import Method, Relief, name_of, resolve
from sondekit.stations.matching import seconds
from sondekit.terrain.standard_form import CELL_SIZE, FLOOR

_SKILL = ("count", "before", "after")
_FADED = 0.8  # of the trust
_SAME_SPACING = 0.1


class Correction:
    """What :func:`fit_correction` has learned. Print it to see what it gains.

    Give it as ``correction=`` to :func:`downscale`, :func:`at_stations`, :func:`make_forcing`,
    :func:`station_pairs` or :func:`station_skill`. :func:`save` stores it as NetCDF, and
    :func:`open_correction` reads that.
    """

    def __init__(self, state: xr.Dataset, method: Method | None = None) -> None:
        self._state = state
        #: The method that it corrects. It is None if a stored one is not among sondekit's own.
        self.method = method or _method_from(state.attrs["sondekit_options"])

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables that it corrects."""
        return tuple(map(str, self._state["variable"].values))

    @property
    def predictors(self) -> tuple[str, ...]:
        """The further fields of the model that it reads."""
        return tuple(self._state.attrs["sondekit_predictors"].split())

    @property
    def skill(self) -> xr.Dataset:
        """The RMSD ``before`` and ``after``, and the ``count``, by ``variable`` and ``question``.

        Each value was estimated without its block of time or without its station. The same three
        come by station, hour and month, as in ``after_by_station``.
        """
        return self._state[[name for name in self._state if str(name).startswith(_SKILL)]].copy()

    @property
    def faults(self) -> xr.DataArray:
        """How many values were left out, by ``variable``, ``station`` and kind of ``fault``."""
        return self._state["faults"].copy()

    def to_dataset(self) -> xr.Dataset:
        """All that was learned, and the record of how."""
        return self._state.copy(deep=True)

    def __repr__(self) -> str:
        return report(self._state)

    def plan(
        self, profiles: xr.Dataset, terrain: Any, method: str | Method | None, observations: Any
    ) -> Plan:
        """What an operation must move, by which method, and the step that then corrects it."""
        if method is None and self.method is None:
            raise InputError(
                f"The correction is for the method {self._state.attrs['sondekit_options']}, which "
                "is not among sondekit's own. Give it as method=."
            )
        chosen = resolve(method or self.method)  # type: ignore[arg-type]
        profiles = standardize(profiles, "height", "temperature")
        if lacking := [name for name in self.predictors if name not in profiles]:
            raise InputError(
                f"The correction needs the model's {listing(lacking)}. Open it with extra=."
            )
        has = {*profiles, *(["wind_speed"] if {"u", "v"} <= set(profiles) else [])}
        estimators = {name: each for name, each in self._estimators.items() if name in has}
        if not estimators:
            raise InputError(
                f"The correction is for {listing(self.variables)}, which the model lacks."
            )
        trust = self._trust(profiles, terrain, chosen)
        self._warn_of_times(profiles, estimators)

        profiles = with_model_fields(profiles, self.predictors)
        corrector = Corrector(self._terms, estimators, self._known, trust)
        if observations is not None:
            corrector = with_observations(corrector, profiles, observations, terrain, chosen)
        record = {"sondekit_correction": self._state.attrs["sondekit_correction"]}
        record |= {} if observations is None else {"sondekit_observations": "drawn in"}
        gives = [name + suffix for name in estimators for suffix in ("", "_sd")]
        uses = (FLOOR,) if np.isfinite(self._state.attrs[CELL_SIZE]) else ()
        step = Step(corrector, tuple(gives), ("temperature",), uses)
        return Plan(profiles.assign_attrs(record), chosen, (step,))

    @functools.cached_property
    def _terms(self) -> Terms:
        state = self._state
        seen = dict(zip(map(str, state["measure"].values), state["seen"].values, strict=True))
        return Terms(tuple(map(str, state["term"].values)), seen)

    @functools.cached_property
    def _estimators(self) -> dict[str, Estimator]:
        return {name: Estimator.of(self._state.sel(variable=name)) for name in self.variables}

    @functools.cached_property
    def _known(self) -> KnownStations:
        return KnownStations(self._state, self._terms)

    def _trust(self, profiles: xr.Dataset, terrain: Any, method: Method) -> float:
        """Say how this use differs from the fit, and give the trust that is left."""
        attrs, now = self._state.attrs, model_record(profiles)
        differences = [
            f"the model's {key.removeprefix('model_')} is {now[key]}, and was {attrs[key]}"
            for key in now
            if key in attrs and _differ(now[key], attrs[key])
        ]
        if repr(method) != attrs["sondekit_options"]:
            differences.append(
                f"the method is {name_of(method)}, and was {attrs['sondekit_method']}"
            )
        reads_terrain = isinstance(method, Relief) and profiles.sizes[LEVEL] > 1
        if reads_terrain and _series(attrs["fitted_with"]) != _series(__version__):
            differences.append(f"relief was that of sondekit {attrs['fitted_with']}")
        if differences:
            warn(
                f"The correction was learned for something else: {'; '.join(differences)}. It is "
                "halved, and the spread grows. Fit it anew."
            )
        if reads_terrain and (terrain is not None) != np.isfinite(attrs[CELL_SIZE]):
            how = "with a terrain, and is used without" if terrain is None else "without a terrain"
            warn(f"The correction was learned {how}. Give fit_correction and this call the same.")
        return HALF_TRUST if differences else 1.0

    def _warn_of_times(self, profiles: xr.Dataset, estimators: dict[str, Estimator]) -> None:
        if "time" not in profiles.coords:
            return
        times = seconds(np.ravel(profiles["time"].values))
        trusts = np.min([each.trust_at(times) for each in estimators.values()], 0)
        for what, trust in zip(("in a season", "at an hour"), trusts, strict=True):
            if count := int((trust < _FADED).sum()):
                warn(
                    f"{count} of {times.size} times are {what} that the correction has not seen, "
                    f"so it fades and the spread grows. It knows {self._state.attrs['period']}."
                )


def model_record(profiles: xr.Dataset) -> dict[str, Any]:
    """What tells one model from another, as far as it is known without reading any field."""
    names = [name for name in ("relative_humidity", "u") if name in profiles]
    record: dict[str, Any] = {
        "model_kind": kind_of(profiles),
        "model_extent": "with levels" if profiles.sizes[LEVEL] > 1 else "the surface alone",
        "model_weather": ", ".join(["temperature", *names]).replace(", u", ", wind"),
    }
    if is_grid(profiles):
        record["model_spacing"] = float(f"{abs(mean_step(profiles['y'].values)):.4g}")
        record["model_level_count"] = profiles.sizes[LEVEL]
    return record


def _differ(now: Any, then: Any) -> bool:
    if isinstance(now, str):  # More variables than the fit had do no harm.
        return not set(then.split(", ")) <= set(now.split(", "))
    return bool(abs(now - then) > _SAME_SPACING * then)


def _series(version: str) -> Sequence[str]:
    return version.split(".")[:2]


def _method_from(call: str) -> Method | None:
    """One of sondekit's methods from the text that it records. Nothing in that is run."""
    try:
        node = ast.parse(call, mode="eval").body
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        kinds = {type(each).__name__: type(each) for each in methods.METHODS.values()}
        return kinds[node.func.id](**{str(k.arg): ast.literal_eval(k.value) for k in node.keywords})
    except (SyntaxError, ValueError, TypeError, KeyError, AssertionError):
        return None
