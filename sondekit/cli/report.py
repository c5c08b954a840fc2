"""What a command says on stderr."""

import os
import sys
import threading
import warnings
from argparse import Namespace
from typing import Any, Self

from sondekit.cli.flags import with_flags
from sondekit.core.errors import DataWarning, InputError


class Report:
    """Prints each warning when it arises, and only once for an output."""

    def __init__(self, options: Namespace) -> None:
        self._options, self._turn = options, threading.Lock()
        self._told: set[str] = set()

    def __enter__(self) -> Self:
        self._catching = warnings.catch_warnings()
        self._catching.__enter__()
        warnings.showwarning = lambda message, *_, **__: self._warn(str(message))
        warnings.simplefilter("always", DataWarning)
        return self

    def __exit__(self, *details: Any) -> None:
        self._catching.__exit__(*details)

    def say(self, text: str) -> None:
        with self._turn:
            self._told.clear()
            _print(text)

    def _warn(self, text: str) -> None:
        with self._turn:
            if text not in self._told:
                self._told.add(text)
                _print(f"warning: {with_flags(text, self._options)}")


def failure(error: Exception, options: Namespace) -> str:
    """An error in a command's words. One that nothing foresaw is likeliest to be of a bad file."""
    if isinstance(error, InputError):
        return with_flags(str(error), options)
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --workers, or a smaller part of the input."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if os.environ.get("SONDEKIT_TRACEBACK"):
        raise error
    return (
        f"the job failed ({type(error).__name__}: {error}). Check that its input files are whole. "
        "If they are, this is a fault in sondekit, and SONDEKIT_TRACEBACK=1 shows where."
    )


def _print(text: str) -> None:
    if "tqdm" in sys.modules:  # A bar may be on the terminal, and this steps around it.
        sys.modules["tqdm"].tqdm.write(text, sys.stderr)
    else:
        print(text, file=sys.stderr)
    sys.stderr.flush()
