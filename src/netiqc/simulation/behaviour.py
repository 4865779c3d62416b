"""What every link of a network does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from netiqc.arrays import Ints, starts
from netiqc.uncertainty.members import Member


@dataclass(frozen=True, eq=False)
class Behaviour:
    """Link l behaves as ``members[assignment[l]]``. An ideal link has the assignment -1."""

    members: tuple[Member, ...]
    assignment: Ints

    @classmethod
    def merged(cls, members: Sequence[Member], assignment: Ints) -> Self:
        """The same behaviour with each distinct member listed once."""
        position: dict[Member, int] = {}
        renamed = [position.setdefault(member, len(position)) for member in members]
        return cls(tuple(position), np.array([*renamed, -1])[assignment])

    def of_link(self, link: int) -> Member | None:
        """The member of one link, or None if it is ideal."""
        index = self.assignment[link]
        return None if index < 0 else self.members[index]

    def by_member(self, links: Ints) -> Iterator[tuple[Member, Ints]]:
        """Each member that one of ``links`` uses, with the positions in ``links`` that use it."""
        index = self.assignment[links]
        order = np.argsort(index, kind="stable")
        start = starts(np.bincount(index, minlength=len(self.members)))
        for member, first, last in zip(self.members, start[:-1], start[1:], strict=True):
            if last > first:
                yield member, order[first:last]

    def key(self) -> tuple[tuple[Member, ...], bytes]:
        """A value that is equal for equal behaviours."""
        return self.members, self.assignment.tobytes()
