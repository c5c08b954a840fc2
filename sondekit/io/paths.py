"""From what a user names to the files that it means."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from sondekit.core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike]


def find_files(source: Paths) -> list[Path]:
    """The files that a path, a glob, a folder or a list of these names, each once and in order.

    A Zarr store counts as one file.
    """
    items = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(items, Iterable):
        raise InputError(f"Expected a path, a glob or a list of paths, not {source!r:.60}.")
    found: dict[Path, Path] = {}
    for item in items:
        if not isinstance(item, str | os.PathLike):
            raise InputError(f"Expected a path, not {item!r:.60}.")
        for path in _matches(Path(item).expanduser()):
            found.setdefault(path.resolve(), path)
    if not found:
        raise InputError("No file was named.")
    return list(found.values())


def is_zarr(path: Path) -> bool:
    """Whether a path is a Zarr store."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def _matches(path: Path) -> list[Path]:
    if path.is_dir() and not is_zarr(path):
        inside = (p for p in path.iterdir() if p.is_file() or is_zarr(p))
        matches = sorted(p for p in inside if not p.name.startswith("."))
        problem = "the folder holds no files"
    elif path.exists():
        return [path]
    else:
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        matches = [p for p in matches if p.is_file() or is_zarr(p)]
        problem = "no file matches" if glob.has_magic(str(path)) else "no such file"
    if not matches:
        raise InputError(f"{path}: {problem}.")
    return matches
