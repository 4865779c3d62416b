"""Pulling uncertain constants and dead times out of an agent, onto links between hidden ports."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from netiqc.model.lowering.symbolic import ONE, Atom, Quotient, multiplied, over, times

Sum: TypeAlias = dict[int, str]
"""A signal, by its coefficient on each column."""


class InnerLink(NamedTuple):
    """A link from a hidden row to a column. Without an atom it is ideal."""

    row: int
    column: int
    atom: Atom | None


class Pulled:
    """A transfer matrix or a system matrix that gains hidden rows and columns.

    With ``lone`` it has one entry, so one stage's feedback can add to its input.
    """

    def __init__(self, height: int, width: int, lone: bool) -> None:
        self.height, self.width, self._lone = height, width, lone
        self.entries: dict[int, Sum] = defaultdict(dict)
        self.links: list[InnerLink] = []
        self._known: dict[str, int] = {}
        self._drives: dict[str, Sum] = {}

    def delayed(self, column: int, delay: str) -> int:
        """The column that has another's signal after a dead time."""
        return self._through({column: "1"}, (Atom(True, delay),))

    def add(self, entries: Mapping[tuple[int, int], tuple[Quotient, Quotient]]) -> None:
        """Let rows receive columns through the `Symbolic.stages` of their entries.

        Dynamics that a row repeats, or a column behind different factors, are there only once.
        """
        in_row, fronts = Counter(row for row, _ in entries), defaultdict(set)
        for (_, column), (front, _) in entries.items():
            fronts[column].add(repr(front))
        alike: dict[tuple[int, str], tuple[Quotient, Sum]] = {}
        for (row, column), (first, last) in entries.items():
            if in_row[row] == 1 and len(fronts[column]) > 1 and last.has_poles:
                first, last = last, first
            elif len(first.den) > 1 and last.is_plain and not last.has_poles:
                # Forces add up before they are divided by a mass.
                first, last = multiplied(Quotient(first.num, ONE), last), Quotient(ONE, first.den)
            key = row, repr((last, last.is_plain and column))
            before = alike.get(key, (last, {}))[1]
            alike[key] = last, _added(before, self._apply(first, {column: "1"}))
        for (row, _), (last, signal) in alike.items():
            self.entries[row] = _added(self.entries[row], self._apply(last, signal))

    def _apply(self, stage: Quotient, signal: Sum) -> Sum:
        """With den = D0 + sum of atoms * D, the drive is the signal less atoms * D/D0 * drive."""
        base = stage.den[()]
        if list(signal.values()) != ["1"]:
            # Rounded multiples of one denominator's entries would not share their states.
            signal = {self._through(signal, ()): "1"}
        key = repr((signal, stage.den))
        if len(stage.den) > 1 and key not in self._drives:
            [column] = signal
            column, self._lone = column if self._lone else self._new_column(), False
            self._drives[key] = drive = signal | {column: "1"}
            for atoms, text in stage.den.items():
                if atoms:
                    self._link(dict.fromkeys(drive, over(times("-1", text), base)), atoms, column)
        drive, result = self._drives.get(key, signal), dict[int, str]()
        for atoms, text in stage.num.items():
            term = dict.fromkeys(drive, over(text, base))
            if atoms:
                term = {self._through(term, atoms): "1"}
            result = _added(result, term)
        return result

    def _through(self, signal: Sum, atoms: tuple[Atom, ...]) -> int:
        """The column at which a signal arrives through these atoms."""
        key = repr((signal, atoms))
        if key not in self._known:
            self._known[key] = self._new_column()
            self._link(signal, atoms, self._known[key])
        return self._known[key]

    def _link(self, signal: Sum, atoms: tuple[Atom, ...], column: int) -> None:
        if len(atoms) > 1:
            signal = {self._through(signal, atoms[:-1]): "1"}
        self.entries[self.height], self.height = signal, self.height + 1
        self.links.append(InnerLink(self.height - 1, column, atoms[-1] if atoms else None))

    def _new_column(self) -> int:
        self.width += 1
        return self.width - 1


def _added(a: Sum, b: Sum) -> Sum:
    return a | {
        column: f"{a[column]}+({text})" if column in a else text for column, text in b.items()
    }
