"""Tables whose columns are set apart by spaces alone, where names have spaces and cells gaps."""

import collections
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from sondekit.io.tables import cells, names
from sondekit.io.tables.dates import CLOCK

_SAMPLE = 500  # rows
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


@dataclass
class _Span:
    """The characters that a column takes, and the edges that all of its cells share."""

    start: int
    end: int
    is_left: bool
    is_right: bool

    def fits(self, word: re.Match[str]) -> bool:
        left, right = word.start() == self.start, word.end() == self.end
        return right if self.is_right else left

    def overlap(self, word: re.Match[str]) -> int:
        """How many characters a word shares with the column, or else minus its distance from it."""
        return min(self.end, word.end()) - max(self.start, word.start())


class SpacedColumns:
    """The columns of such a table, as its rows of numbers show them."""

    def __init__(self, header: str, rows: Sequence[str]) -> None:
        sample = [_words(row) for row in rows[:: len(rows) // _SAMPLE + 1]]
        counts = collections.Counter(map(len, sample))
        self.spans = _spans(sample)
        self.count = len(self.spans) or max(counts, key=counts.__getitem__, default=0)
        # A date and its clock may stand under one name.
        self.joined = [
            n
            for n, (date, clock) in enumerate(itertools.pairwise(sample[0] if sample else ()))
            if _DATE.fullmatch(date[0]) and CLOCK.match(clock[0])
        ][:1]
        self.labels = self._labels(header)
        if self.joined and len(self.labels) == self.count:
            if all(self.labels[self.joined[0] : self.joined[0] + 2]):
                self.joined = []
            self.labels = self._join(self.labels)
        elif len(self.labels) != self.count - 1:
            self.joined = []

    def split(self, line: str) -> list[str]:
        """A row's cells. Blank ones are found only where the others stand exactly in line."""
        found = cells.split(line, " ")
        if len(found) < len(self.spans):
            words = _words(line)
            placed = [next((w[0] for w in words if span.fits(w)), "") for span in self.spans]
            found = placed if sum(map(bool, placed)) == len(words) else found
        return self._join(found) if len(found) == self.count else found

    def units(self, line: str) -> list[str] | None:
        """The cells of a row of units, or None if it has gaps that cannot be placed."""
        found = cells.split(line, " ")
        found = [unit for cell in found for unit in re.split(r"(?<=[)\]])\s+", cell)]
        if len(found) == len(self.labels):
            return found
        return self._join(self._by_position(line)) if self.spans else None

    def _join(self, row: list[str]) -> list[str]:
        for n in self.joined:
            row = [*row[:n], " ".join(row[n : n + 2]).strip(), *row[n + 2 :]]
        return row

    def _labels(self, header: str) -> list[str]:
        header = re.sub(r"^[# ]+", lambda marks: " " * len(marks[0]), header)
        words, phrases = cells.split(header, " "), re.split(r"\s{2,}|\t", header.strip())
        if len(phrases) in (self.count, self.count - len(self.joined)) and phrases != words:
            return phrases
        placed = self._by_position(header) if self.spans else []
        if placed and (len(words) != self.count or "" not in placed):
            is_under = all(any(s.overlap(w) > 0 for w in _words(header)) for s in self.spans)
            if is_under or placed.count("") == 1:
                return placed
        return _joined_names(words, self.count)

    def _by_position(self, line: str) -> list[str]:
        """Each word goes to the column that it stands over, or else to the nearest word's."""
        words = list(re.finditer(r"\S+", line))
        nearest = [
            max(range(len(self.spans)), key=lambda n: self.spans[n].overlap(word)) for word in words
        ]
        owners = [
            n if self.spans[n].overlap(word) > 0 else None
            for n, word in zip(nearest, words, strict=True)
        ]
        forward = [(n, n - 1) for n in range(1, len(words))]
        backward = [(n - 1, n) for n in range(len(words) - 1, 0, -1)]
        is_right = 2 * sum(span.is_right for span in self.spans) >= len(self.spans)
        for n, other in backward + forward if is_right else forward + backward:
            gap = words[max(n, other)].start() - words[min(n, other)].end()
            if owners[n] is None and gap == 1:
                owners[n] = owners[other]
        for n, best in enumerate(nearest):  # a short name at the far edge of a wide column
            if owners[n] is None and best not in owners:
                owners[n] = best
        return [
            " ".join(word[0] for word, owner in zip(words, owners, strict=True) if owner == n)
            for n in range(len(self.spans))
        ]


def _words(line: str) -> list[re.Match[str]]:
    return list(cells.WORD.finditer(line))


def _spans(rows: Sequence[Sequence[re.Match[str]]]) -> list[_Span]:
    """The columns, if the rows are padded so that each column has a straight edge."""
    groups: list[list[re.Match[str]]] = []
    end = -1
    for word in sorted((word for row in rows for word in row), key=lambda word: word.start()):
        if word.start() > end:
            groups.append([])
        groups[-1].append(word)
        end = max(end, word.end())
    spans = []
    for group in groups:
        starts, ends = {word.start() for word in group}, {word.end() for word in group}
        spans.append(_Span(min(starts), max(ends), len(starts) == 1, len(ends) == 1))
    is_padded = any("  " in word.string.strip() for group in groups for word in group[:9])
    return spans if is_padded and all(span.is_left or span.is_right for span in spans) else []


def _joined_names(words: list[str], count: int) -> list[str]:
    """Join neighbours that make a known name, such as "Elapsed time", if that gives the count."""
    joined = list(words)
    for n in range(len(words) - 2, -1, -1):
        if len(joined) > count and names.identify(both := " ".join(joined[n : n + 2])):
            joined[n : n + 2] = [both]
    return joined if len(joined) == count else words
