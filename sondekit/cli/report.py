"""What a command says on stderr."""

import sys
import warnings
from argparse import Namespace
from typing import Any, Self

from sondekit.cli.flags import with_flags
from sondekit.core.errors import DataWarning, InputError


class Report:
    """Holds warnings back until the work is under way, so that bad input gets just one message."""

    def __init__(self, options: Namespace) -> None:
        self._options = options

    def __enter__(self) -> Self:
        self._held: list[str] = []
        self._catching = warnings.catch_warnings()
        self._catching.__enter__()
        warnings.showwarning = lambda message, *_, **__: self._held.append(str(message))
        warnings.simplefilter("always", DataWarning)
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        if kind is None or not issubclass(kind, InputError):
            self.flush()
        self._catching.__exit__(kind, *details)

    def flush(self) -> None:
        for text in dict.fromkeys(self._held):
            print(f"warning: {with_flags(text, self._options)}", file=sys.stderr)
        self._held.clear()

    def say(self, text: str) -> None:
        self.flush()
        print(text, file=sys.stderr)
