"""Running a command's job: to the screen, to one file, or to a folder with a file an input."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import xarray as xr

from sondekit.cli import arguments, batch, selection
from sondekit.cli.report import Report
from sondekit.cli.tables import print_result
from sondekit.core.blocks import slices
from sondekit.core.disk_space import writing_to
from sondekit.core.errors import InputError
from sondekit.grid.crs import is_grid
from sondekit.io.output import SUFFIXES, Tally, check_target, files_of, save
from sondekit.io.paths import find_files

Job = Callable[[xr.Dataset], xr.Dataset]


def run(job: Job, options: Namespace, report: Report, extra: Sequence[str] = ()) -> int:
    """Apply a job to the inputs, and return the exit status."""
    tally, status = Tally(), 0

    def whole_result(paths: Sequence[Path]) -> xr.Dataset:
        return job(selection.of_input(arguments.inputs(options, paths, extra), options))

    def make(paths: Sequence[Path], output: Path, overwrite: bool, **attrs: str) -> list[Path]:
        with writing_to(output, options.compress):
            result = selection.of_result(whole_result(paths), options)
        files = files_of(result, output)
        for file in files if files != [output] else ():
            arguments.guard_inputs(file, [*paths, *arguments.side_files(options)])
        written = save(
            result.assign_attrs(attrs),
            output,
            overwrite=overwrite,
            compress=options.compress,
            progress=True,
        )
        tally.add(dict(written.branches))
        return files

    with arguments.computing(options):
        if options.output is None:
            result = whole_result(find_files(options.inputs))
            if is_grid(result):
                raise InputError("The result is a grid, too large to print. Give -o OUT.")
            for number, part in enumerate(_computed_parts(result)):
                print(end="\n" * bool(number))
                print_result(selection.of_result(part, options))
                tally.see(part)
        elif _is_folder(options.output):
            status = batch.run(make, options, report)
        else:
            paths, output = find_files(options.inputs), Path(options.output)
            arguments.guard_inputs(output, [*paths, *arguments.side_files(options)])
            check_target(output, options.overwrite)
            report.say(f"wrote {', '.join(map(str, make(paths, output, options.overwrite)))}")
    if +tally.branches:
        report.say(
            "columns: " + ", ".join(f"{n:,} {name}" for name, n in (+tally.branches).items())
        )
    return status


def _computed_parts(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """Compute a result. Many soundings go a chunk at a time, since all are padded alike."""
    sizes = result.unify_chunks().chunksizes.get("sounding", ())
    if len(sizes) < 2:
        yield result.compute()
        return
    for chunk in slices(sizes):
        yield result.isel(sounding=chunk).compute()


def _is_folder(text: str) -> bool:
    path = Path(text)
    if path.suffix.lower() in SUFFIXES:
        return False
    return path.is_dir() or text.endswith(("/", "\\")) or not path.suffix
