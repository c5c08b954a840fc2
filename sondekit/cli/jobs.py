"""Running a command's job: to the screen, to one file, or to a folder with a file an input."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from sondekit.cli import arguments, batch
from sondekit.cli.report import Report
from sondekit.cli.tables import print_result
from sondekit.core.derived import DERIVED, derive
from sondekit.core.disk_space import writing_to
from sondekit.core.errors import InputError, check_choice
from sondekit.grid.crs import is_grid
from sondekit.io.output import SUFFIXES, Tally, check_target, save
from sondekit.io.paths import find_files

Job = Callable[[xr.Dataset], xr.Dataset]


def run(job: Job, options: Namespace, report: Report, extra: Sequence[str] = ()) -> int:
    """Apply a job to the inputs, and return the exit status."""
    tally, status = Tally(), 0

    def make(paths: Sequence[Path], output: Path, overwrite: bool, **attrs: str) -> None:
        with writing_to(output, options.compress):
            result = _chosen(job(arguments.inputs(options, paths, extra)), options)
        written = save(
            result.assign_attrs(attrs),
            output,
            overwrite=overwrite,
            compress=options.compress,
            progress=True,
        )
        tally.add(dict(written.branches))

    with arguments.computing(options):
        if options.output is None:
            result = job(arguments.inputs(options, find_files(options.inputs), extra))
            if is_grid(result):
                raise InputError("The result is a grid, too large to print. Give -o OUT.")
            result = result.compute()
            print_result(_chosen(result, options))
            tally.see(result)
        elif _is_folder(options.output):
            status = batch.run(make, options, report)
        else:
            paths, output = find_files(options.inputs), Path(options.output)
            arguments.guard_inputs(output, [*paths, *arguments.side_files(options)])
            check_target(output, options.overwrite)
            make(paths, output, options.overwrite)
            report.say(f"wrote {output}")
    if +tally.branches:
        report.say(
            "columns: " + ", ".join(f"{n:,} {name}" for name, n in (+tally.branches).items())
        )
    return status


def _chosen(result: xr.Dataset, options: Namespace) -> xr.Dataset:
    """The result with just the variables of --variables."""
    if options.variables is None:
        return result
    names = [name.strip() for name in options.variables.split(",")]
    for name in names:
        check_choice("--variables", name, dict.fromkeys([*map(str, result), *DERIVED]))
    if lacking := [name for name in names if name not in result]:
        result = derive(result, *lacking)
    return result.drop_vars([name for name in result if name not in names])


def _is_folder(text: str) -> bool:
    path = Path(text)
    if path.suffix.lower() in SUFFIXES:
        return False
    return path.is_dir() or text.endswith(("/", "\\")) or not path.suffix
