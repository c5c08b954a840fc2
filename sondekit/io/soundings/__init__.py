"""Sounding files of every kind as one profile set."""

from sondekit.io.soundings.reading import FORMATS, read_soundings

__all__ = ["FORMATS", "read_soundings"]
