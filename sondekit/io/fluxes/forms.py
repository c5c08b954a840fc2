"""The intervals that stored fluxes stand for, and the argument ``fluxes`` that can state them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sondekit.core.errors import InputError
from sondekit.core.periods import Period, duration
from sondekit.kernels.jit import Array

Fluxes: TypeAlias = bool | str | Mapping[str, str]
FLUXES = ("shortwave", "shortwave_direct", "longwave", "precipitation")
#: Times are seconds since 1970. This is the start of a total whose start is not known, and NaT.
UNKNOWN = np.iinfo(np.int64).min
FORMS = "'instant', '1h before', '24h after', 'step', 'since start' or 'reset every 6h'"
_RESET = re.compile(r"reset every (\S+)")


@dataclass(frozen=True)
class Form:
    """How each value's interval follows from its stamp."""

    #: "period", "step", "since start", "reset" or "month"
    kind: str
    #: The seconds from the stamp, or for "reset" the time between two.
    period: Period = Period(0, 0)  # noqa: RUF009

    @classmethod
    def parse(cls, text: Any) -> "Form":
        try:
            if text in ("step", "since start"):
                return cls(text)
            if not (reset := _RESET.fullmatch(text)):
                return cls("period", Period.parse(text))
            if every := int(duration(reset[1], "fluxes") / np.timedelta64(1, "s")):
                return cls("reset", Period(0, every))
        except (InputError, TypeError):
            pass
        raise InputError(f"fluxes: {text!r:.60} is unknown. Write such as {FORMS}.")

    def spans(self, stamps: Array, runs: Array) -> tuple[Array, Array]:
        """The starts and ends. Resets count from 00 UTC, or from the start of a run."""
        if self.kind == "period":
            return stamps + self.period.start, stamps + self.period.end
        if self.kind == "since start":
            return runs, stamps
        if self.kind == "month":
            months = stamps.astype("datetime64[s]").astype("datetime64[M]")
            return seconds(months), seconds(months + 1)
        if self.kind == "reset":
            origin = np.where(runs == UNKNOWN, 0, runs)
            return np.maximum(stamps - 1 - (stamps - 1 - origin) % self.period.end, runs), stamps
        return stamps - steps_before(stamps), stamps


INSTANT, SINCE_START = Form("period"), Form("since start")


@dataclass(frozen=True)
class Stated:
    """What the argument ``fluxes`` says of the forms."""

    #: For each flux whose file does not give its intervals.
    default: Form | None
    #: For the fluxes of these names, ours or the files', whatever the files say.
    by_name: Mapping[str, Form]

    @classmethod
    def of(cls, fluxes: Any) -> "Stated | None":
        """None if no fluxes are wanted."""
        if fluxes is None or isinstance(fluxes, bool | np.bool_):
            return cls(None, {}) if fluxes else None
        if isinstance(fluxes, Mapping):
            return cls(None, {name: Form.parse(text) for name, text in fluxes.items()})
        return cls(Form.parse(fluxes), {})

    def check_names(self, stored: set[str]) -> None:
        known = [*FLUXES, *sorted(stored.difference(FLUXES))]
        if unknown := [name for name in self.by_name if name not in known]:
            raise InputError(f"fluxes: {unknown[0]!r} is unknown. Use one of: {', '.join(known)}.")


def steps_before(times: Array) -> Array:
    """The step that ends at each time. One that is longer than both its neighbours is a gap."""
    distinct, places = np.unique(times, return_inverse=True)
    steps = np.diff(distinct) if distinct.size > 1 else distinct - distinct
    around = np.pad(steps, 1, mode="reflect")
    steps = np.minimum(steps, np.maximum(around[:-2], around[2:]))
    return np.append(steps[:1], steps)[places]


def seconds(times: Array) -> Array:
    return times.astype("datetime64[s]").astype(np.int64)
