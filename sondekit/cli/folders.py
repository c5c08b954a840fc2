"""A folder of files with fixed names, such as scores and their charts."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from sondekit.cli.arguments import guard_inputs
from sondekit.cli.report import Report
from sondekit.core.errors import InputError
from sondekit.io.output import save
from sondekit.io.output.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_folder(
    folder: Path,
    contents: Mapping[str, "xr.Dataset | Figure | Path"],
    sources: Sequence[Path],
    overwrite: bool,
    report: Report,
) -> None:
    for path in map(folder.joinpath, contents):
        guard_inputs(path, sources)
        if path.exists() and not overwrite:
            raise InputError(f"{path}: it exists. Replace it with --overwrite.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            if isinstance(content, xr.Dataset):
                save(content, folder / name, overwrite=overwrite, progress=True)
                continue
            with replacing(folder / name, overwrite) as partial:
                if isinstance(content, Path):
                    shutil.copyfile(content, partial)
                else:
                    from matplotlib import pyplot

                    content.savefig(partial, format="png", dpi=130)
                    pyplot.close(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}.") from None
    report.say(f"wrote {', '.join(contents)} in {folder}")
