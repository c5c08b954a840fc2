"""One GRIB or BUFR message, opened with ecCodes."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from sondekit.core.errors import InputError

_LOCK = threading.Lock()  # Not every build of ecCodes is thread-safe.


class DamagedMessage(InputError):
    """ecCodes cannot decode a message."""


@contextlib.contextmanager
def opened(message: bytes, file: str) -> Iterator[tuple[Any, Any]]:
    """The module ``eccodes``, and its handle of the message."""
    kind = "BUFR" if message.startswith(b"BUFR") else "GRIB"
    try:
        import eccodes
    except ImportError:
        raise InputError(f"{file}: {kind} needs an extra: pip install 'sondekit[grib]'") from None
    with _LOCK:
        try:
            handle = eccodes.codes_new_from_message(message)
            try:
                yield eccodes, handle
            finally:
                eccodes.codes_release(handle)
        except eccodes.GribInternalError as error:
            raise DamagedMessage(f"{file}: a {kind} message is damaged ({error}).") from error
