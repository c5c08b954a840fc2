"""What sondekit raises and warns with, and its stated limits."""

import contextlib
import inspect
import sys
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path

MAX_LEVELS = 100_000
MAX_SOUNDING_ROWS = 200_000
MAX_TABLE_ROWS = 20_000_000
MAX_TEXT_BYTES = 4 * 2**30

_PACKAGE = str(Path(__file__).parents[1])


class InputError(ValueError):
    """A file or an argument cannot be used. The message says what was found and what to do."""


class LimitError(InputError):
    """An input is over a stated limit. Readers that skip a bad file do not skip this."""


class DataWarning(UserWarning):
    """Something in the data was repaired, dropped or assumed."""


def warn(message: str) -> None:
    """Issue a DataWarning that points at the user's line rather than ours."""
    if (distributed := sys.modules.get("distributed")) and hasattr(distributed, "warn"):
        with contextlib.suppress(ValueError):  # which says that this is no worker
            distributed.get_worker()
            distributed.warn(message, DataWarning)  # The user is at the client.
            return
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, DataWarning, stacklevel=depth)


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few of some things, for a message."""
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def check_choice(argument: str, value: object, known: Collection[str]) -> None:
    """Refuse a name that is not among the known ones, and list those."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{argument}: {value!r} is unknown. Use one of: {', '.join(known)}.")


def check_level_count(argument: str, count: float) -> None:
    """Refuse more levels than the stated limit."""
    if count > MAX_LEVELS:
        raise LimitError(
            f"{argument}: {count:,.0f} levels are over the limit of {MAX_LEVELS:,} requested "
            "levels. Use a larger step, or split the request."
        )
