"""The command line. Commands are thin: parse, call the API, write."""

import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from sondekit.cli.parser import parse
from sondekit.cli.report import Report, failure
from sondekit.core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status.

    That is 0, 2 for bad input, 1 for any other failure, or 130 if it is interrupted.
    """
    options = parse(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:  # The command is the whole program, and opens no window.
        os.environ["MPLBACKEND"] = "agg"
        if isinstance(sys.stdout, io.TextIOWrapper):  # A name may be beyond its code page.
            sys.stdout.reconfigure(errors="backslashreplace")
    former = signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as for Ctrl-C
    module, function = options.function.split(":")
    try:
        with Report(options) as report:
            run = getattr(importlib.import_module(f"sondekit.cli.{module}"), function)
            return run(options, report) or 0
    except KeyboardInterrupt:
        print("sondekit: interrupted. The unfinished output was removed.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as in `sondekit levels ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        print(f"sondekit: {failure(error, options)}", file=sys.stderr)
        return 2 if isinstance(error, InputError | OSError) else 1
    finally:
        signal.signal(signal.SIGTERM, former)
