"""Lengths of time, and the periods that values stand for."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sondekit.core.errors import InputError
from sondekit.kernels.jit import Array

#: Added to a variable's name, this names the coordinate with each station's period, as text.
PERIOD = "_period"
HOUR, DAY = 3600, 86_400  # s
_SPAN = re.compile(r"(?:(\S+) to )?(\S+) (before|after)")


class Period(NamedTuple):
    """What a value stands for, in seconds from its stamp. An instant has no length.

    >>> Period.parse("1h before"), str(Period(6 * HOUR, 30 * HOUR))
    (Period(start=-3600, end=0), '6h to 30h after')
    """

    start: int
    end: int

    @property
    def length(self) -> int:
        return self.end - self.start

    @classmethod
    def parse(cls, text: str) -> "Period":
        if text == "instant":
            return cls(0, 0)
        if not (span := _SPAN.fullmatch(text)):
            raise InputError(
                f"period: {text[:40]!r} is unknown. Write 'instant', '1h before', '24h after' or "
                "'6h to 30h after'."
            )
        near, far = (
            int(duration(part.lstrip("-"), "period") / np.timedelta64(1, "s"))
            * (-1 if part[0] == "-" else 1)
            for part in (span[1] or "0s", span[2])
        )
        sign = 1 if span[3] == "after" else -1
        return cls(*sorted((sign * near, sign * far)))

    def __str__(self) -> str:
        if not self.length:
            return "instant"
        if not self.end:
            return f"{_length(-self.start)} before"
        return f"{f'{_length(self.start)} to ' if self.start else ''}{_length(self.end)} after"


def _length(seconds: int) -> str:
    unit, size = next(
        pair for pair in (("h", HOUR), ("min", 60), ("s", 1)) if not seconds % pair[1]
    )
    return f"{seconds // size}{unit}"


def duration(value: Any, what: str) -> np.timedelta64:
    """A length of time, such as "1h" or "30min"."""
    try:
        if hasattr(value, "magnitude"):
            value = datetime.timedelta(seconds=value.m_as("s"))
        bare = isinstance(value, int | float) or str(value).replace(".", "").isdigit()
        length = pd.NaT if bare and not isinstance(value, np.timedelta64) else pd.Timedelta(value)
    except (ValueError, TypeError):
        length = pd.NaT
    if pd.isna(length) or length < pd.Timedelta(0):
        raise InputError(
            f"{what} must be a length of time, such as '1h' or '30min', not {value!r}."
        )
    return np.timedelta64(length.as_unit("ns").value, "ns")


def averaging_period(average: Any) -> np.timedelta64 | None:
    """The argument ``average``, which may be None."""
    period = None if average is None else duration(average, "average")
    if period is not None and not period:
        raise InputError("average must be longer than zero.")
    return period


def start_of(times: Array, period: np.timedelta64 | None) -> Array:
    """The start of the period of UTC that each time lies in. With no period, the times."""
    times = times.astype("datetime64[ns]")
    return times if period is None else times - (times - np.datetime64(0, "ns")) % period
