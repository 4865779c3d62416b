"""Errors that know their key path, and the small checks that raise them."""

from collections.abc import Collection, Iterable
from heapq import nlargest
from itertools import islice
from os.path import commonprefix
from typing import Any, TypeAlias

from netiqc.errors import InputError

KeyPath: TypeAlias = tuple[str | int, ...]
MATRICES = ("A", "B", "C", "D")
"""The keys of a state space."""


class ModelError(InputError):
    """Bad input at a key path, from which the file reader finds the line."""

    lacking: str | None = None
    """The name that an expression needs and has no number for, if that is the cause."""

    def __init__(self, cause: str, path: KeyPath = ()) -> None:
        super().__init__(cause, path_text(path) or None)
        self.args = (cause, path)
        self.path = path


def path_text(path: KeyPath) -> str:
    """A key path as in ``links[3].uncertainty.max``."""
    steps = (f"[{key}]" if isinstance(key, int) else f".{shortened(key)}" for key in path)
    return "".join(steps).removeprefix(".")


def shortened(text: str) -> str:
    """The user's text, cut to a length that fits in a message."""
    return text if len(text) <= 60 else text[:57] + "..."


def shown(value: Any) -> str:
    """A value as a message names it."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list):
        return "a list" if value else "an empty list"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > 10**60:
        return "a huge number"
    if value is None:
        return "an empty value"
    return repr(shortened(value)) if isinstance(value, str) else shortened(repr(value))


def unknown(what: str, name: str, known: Collection[str]) -> str:
    """The message for an unknown name, with the nearest known one or the choices."""
    from difflib import get_close_matches

    message = f"unknown {what} {shown(name)}"
    wanted = name.casefold()[:100]
    folded = {other.casefold()[:100]: other for other in known}
    candidates: Iterable[str] = folded
    if len(folded) > 500:  # difflib is slow: give it the names that start and end most alike

        def likeness(other: str) -> int:
            ends = commonprefix([wanted, other]) + commonprefix([wanted[::-1], other[::-1]])  # noqa: RUF071
            return len(ends) - abs(len(other) - len(wanted))

        candidates = nlargest(500, folded, key=likeness)
    if nearest := get_close_matches(wanted, list(candidates), n=1):
        return f"{message}; did you mean {shown(folded[nearest[0]])}?"
    if not known:
        return message
    choices = ", ".join(shortened(other) for other in islice(known, 12))
    return f"{message}; the choices are {choices}{', ...' if len(known) > 12 else ''}"


def comma_hint(key: str, value: Any) -> str:
    """A hint for what YAML makes of ``{gain: 0,5}`` or ``{gain: max(a, b)}``, if this is that."""
    if value is not None or not (key[:1].isdigit() or ")" in key):
        return ""
    return "; a comma ends a value, so write decimals with a point and put expressions in quotes"


def mapping(value: Any, path: KeyPath, keys: Collection[str] | None = None) -> dict[str, Any]:
    """The value, which must be a mapping with no keys but these."""
    if type(value) is not dict:
        example = f" with keys such as {', '.join(islice(keys, 3))}" if keys else ""
        raise ModelError(f"expected a mapping{example}, found {shown(value)}", path)
    if keys is not None:
        for key in value:
            if key not in keys:
                hint = comma_hint(key, value[key])
                cause = f"unknown key {shown(key)}{hint}" if hint else unknown("key", key, keys)
                raise ModelError(cause, (*path, key))
    return value


def required(spec: dict[str, Any], key: str, path: KeyPath) -> Any:
    """The value of a key that must be there."""
    if key not in spec:
        raise ModelError(f"the key '{key}' is missing", path)
    return spec[key]


def flag(value: Any, path: KeyPath) -> bool:
    """The value, which must be true or false."""
    if type(value) is bool:
        return value
    if type(value) is str and value.lower() in ("yes", "no"):
        return value.lower() == "yes"
    raise ModelError(f"expected true or false, found {shown(value)}", path)


def name_of(value: Any, path: KeyPath) -> str:
    """The value as a name. Numbers are names too."""
    if type(value) is str and value:
        return value
    if type(value) in (int, float) and abs(value) < 10**60:
        return str(value)
    hint = "; put the name null in quotes" if value is None else ""
    raise ModelError(f"expected a name, found {shown(value)}{hint}", path)


def names_of(value: Any, path: KeyPath) -> tuple[str, ...]:
    """One name, or a list of different names."""
    if type(value) is not list:
        return (name_of(value, path),)
    names: dict[str, None] = {}
    for position, item in enumerate(value):
        name = item if type(item) is str and item else name_of(item, (*path, position))
        if name in names:
            raise ModelError(f"{shown(name)} is listed twice", (*path, position))
        names[name] = None
    return tuple(names)


def counted(count: int, noun: str) -> str:
    """A count and its noun, as in ``1 input`` or ``2 inputs``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
