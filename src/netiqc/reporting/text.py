"""Names and numbers as they are shown."""

import re
from decimal import ROUND_CEILING, Context, Decimal
from unicodedata import east_asian_width

# Controls, direction overrides, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """The text with a replacement mark for each character that cannot be shown."""
    return _UNPRINTABLE.sub("\ufffd", text)


def columns(text: str) -> int:
    """The width of a text, in Latin letters."""
    return sum(1 + (east_asian_width(letter) in "WF") for letter in text)


def label(name: str, width: int = 28) -> str:
    """A name on one line, cut in the middle if it is wider than ``width`` Latin letters."""
    name, keep = " ".join(printable(name).split()), width // 2
    if len(name) <= width and columns(name) <= width:
        return name
    while columns(name[:keep] + name[-keep:]) >= width:
        keep -= 1
    return f"{name[:keep]}…{name[-keep:]}"


def exactly(value: float) -> str:
    """A number with all the digits that a search or a user gives it."""
    return f"{value:.14g}"


def rounded_up(value: float, digits: int = 5) -> str:
    """An upper bound in a few digits, which is still an upper bound."""
    return exactly(float(Context(digits, ROUND_CEILING).plus(Decimal(exactly(value)))))
