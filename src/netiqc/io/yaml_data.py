"""YAML and JSON text as plain data, with bounded nesting and aliases and no duplicate keys.

Scalars follow YAML 1.2, so ``1e-3`` is a number and ``no`` is text. Keys are always text. The data
are built straight from libyaml's events, which is several times faster than PyYAML's loaders.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeAlias

import yaml

from netiqc import limits
from netiqc.errors import InputError
from netiqc.io.text import json_fault
from netiqc.places import KeyPath, ModelError, path_text, shown

NameRule: TypeAlias = Callable[[list[Any]], bool]

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_is_integer = re.compile(r"[-+]?[0-9]{1,18}").fullmatch
_FLOAT = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_OCTAL_OR_HEX = r"0o[0-7]{1,255}|0x[0-9a-fA-F]{1,255}"
_is_float, _is_octal_or_hex = re.compile(_FLOAT).fullmatch, re.compile(_OCTAL_OR_HEX).fullmatch
_WORDS: dict[str, Any] = {"": None, "~": None, ".NaN": float("nan")} | {
    spelling: value
    for word, value in {
        "null": None,
        "true": True,
        "false": False,
        ".nan": float("nan"),
        ".inf": float("inf"),
        "+.inf": float("inf"),
        "-.inf": -float("inf"),
    }.items()
    for spelling in (word, word.title(), word.upper())
}
_TAGS = {
    f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "null", "map", "seq")
}
_NO_KEY, _MERGE = object(), object()
_TOO_DEEP = f"nested more deeply than the limit of {limits.NESTING}"


def parse_data(text: str, is_json: bool = False, is_name: NameRule = lambda path: False) -> Any:
    """The data in a text.

    ``is_name`` tells by the key path where plain YAML scalars stay as written, as ``007`` must.
    """
    if is_json or text.lstrip().startswith("{"):
        try:
            return json.loads(text, object_pairs_hook=_unique)
        except RecursionError:
            raise InputError(_TOO_DEEP) from None
        except _DuplicateKeyError as error:
            with suppress(yaml.YAMLError):
                _Builder(text, is_name).document()  # raises the same, with its line
            raise InputError(f"duplicate key {shown(error.args[0])}") from None
        except json.JSONDecodeError as error:
            if is_json:
                raise InputError(
                    f"not valid JSON: {json_fault(error)}", f"line {error.lineno}"
                ) from None
        except ValueError:
            raise InputError("a number has too many digits") from None
    try:
        return _Builder(text, is_name).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        cause = f"not valid YAML: {error.problem}"
        if "nesting depth" in cause:  # libyaml's look-ahead met its own, higher limit first
            cause = _TOO_DEEP
        elif error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        if mark and "\t" in "".join(text.split("\n", mark.line + 1)[mark.line : mark.line + 1]):
            cause += "; indent with spaces, not tabs"
        raise InputError(cause, f"line {mark.line + 1}" if mark else None) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None


class _DuplicateKeyError(Exception):
    pass


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        raise _DuplicateKeyError(
            next(key for key, _ in pairs if result.pop(key, _NO_KEY) is _NO_KEY)
        )
    return result


class _Builder:
    def __init__(self, text: str, is_name: NameRule) -> None:
        self.next = _Parser(text).get_event
        self.is_name = is_name
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0
        self.aliased = 0
        self.path: list[Any] = []

    def error(self, cause: str, event: Any) -> InputError:
        place = f"line {event.start_mark.line + 1}"
        return InputError(cause, f"{place}, {path_text(tuple(self.path[:6]))}".removesuffix(", "))

    def document(self) -> Any:
        self.next()
        if type(self.next()) is yaml.StreamEndEvent:
            raise InputError("the file is empty")
        data = self.value(self.next(), False)
        self.next()
        while type(self.next()) is not yaml.StreamEndEvent:
            event = self.next()
            if getattr(event, "value", None) != "":
                raise self.error("the file holds more than one YAML document", event)
            self.next()
        return data

    def value(self, event: Any, is_name: bool) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self.alias(event, is_name)
        if event.tag is not None and event.tag not in _TAGS:
            raise self.error(f"the tag {shown(event.tag)} is not supported", event)
        before = self.values
        self.values += 1
        value: Any
        if kind is yaml.ScalarEvent:
            value = _scalar(event, is_name)
            self.values += len(event.value) // 32  # long text is as costly to repeat as a list
        elif len(self.path) >= limits.NESTING:
            raise self.error(_TOO_DEEP, event)
        elif kind is yaml.MappingStartEvent:
            value = self.mapping()
        else:
            value = []
            self.path.append(0)
            while type(item := self.next()) is not yaml.SequenceEndEvent:
                value.append(self.value(item, is_name))
                self.path[-1] += 1
            self.path.pop()
        if event.anchor is not None:
            kept = event if kind is yaml.ScalarEvent else value
            self.anchors[event.anchor] = kept, self.values - before
        return value

    def alias(self, event: Any, is_name: bool) -> Any:
        if event.anchor not in self.anchors:
            raise self.error(f"the alias *{event.anchor} has no finished anchor before it", event)
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > limits.ALIASED_VALUES:
            cause = f"aliases repeat more than the limit of {limits.ALIASED_VALUES:,} values"
            raise self.error(cause, event)
        return _scalar(value, is_name) if type(value) is yaml.ScalarEvent else value

    def mapping(self) -> dict[str, Any]:
        result: dict[Any, Any] = {}
        while type(event := self.next()) is not yaml.MappingEndEvent:
            plain = type(event) is yaml.ScalarEvent and event.anchor is None
            name = event.value if plain else self.value(event, True)
            if type(name) is not str:
                raise self.error(f"a key must be a name, not {shown(name)}", event)
            key = _MERGE if name == "<<" and plain and not event.style else name
            if key in result:
                raise self.error(f"duplicate key {shown(name)}", event)
            self.path.append(name)
            result[key] = self.value(self.next(), self.is_name(self.path))
            self.path.pop()
        if _MERGE in result:
            merged = result.pop(_MERGE)
            for defaults in merged if type(merged) is list else [merged]:
                if type(defaults) is not dict:
                    raise self.error(f"'<<' merges mappings, not {shown(defaults)}", event)
                result.update({k: v for k, v in defaults.items() if k not in result})
        return result


def _scalar(event: Any, is_name: bool) -> Any:
    text = event.value
    if event.tag == "tag:yaml.org,2002:str" or (event.style and event.tag is None):
        return text
    if is_name:
        return None if _WORDS.get(text, text) is None else text
    if text in _WORDS:
        return _WORDS[text]
    if text[0] in "0123456789+-." and _is_float(text):
        return int(text) if _is_integer(text) else float(text)
    if text[0] == "0" and _is_octal_or_hex(text):
        return number if (number := int(text, 0)) < 10**18 else float(number)
    return text


def line_of(text: str, path: KeyPath) -> int | None:
    """The line of a key path, or of as much of it as the text spells out."""
    line = None
    try:
        events = iter(_Parser(text).get_event, None)
        _, _, event = next(events), next(events), next(events)
        for step in path:
            for key, marker, value in _children(event, events):
                if key == step:
                    line, event = marker.start_mark.line + 1, value
                    break
            else:
                break
    except yaml.YAMLError:  # JSON that is not YAML
        return None
    return line


def _children(parent: Any, events: Iterator[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """The key or position of each child, the event that it starts with, and its value's."""
    if not isinstance(parent, yaml.CollectionStartEvent):
        return
    for position, event in enumerate(events):
        if isinstance(event, yaml.CollectionEndEvent):
            return
        if type(parent) is yaml.MappingStartEvent:
            yield getattr(event, "value", None), event, (value := next(events))
        else:
            yield position, event, (value := event)
        depth = int(isinstance(value, yaml.CollectionStartEvent))
        while depth:
            inner = next(events)
            depth += isinstance(inner, yaml.CollectionStartEvent)
            depth -= isinstance(inner, yaml.CollectionEndEvent)
            if depth > limits.NESTING:
                return


def with_line(error: ModelError, text: str) -> InputError:
    """The error with its line in front of its key path."""
    line = line_of(text, error.path)
    place = f"line {line}, {error.place}" if line else error.place
    return InputError(error.cause, place, error.file)


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


# PyYAML follows YAML 1.1, and would not put quotes around text such as 1e3 or 0o17.
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(f"(?:{_FLOAT}|{_OCTAL_OR_HEX})$"), "+-.0123456789"
)


def yaml_text(data: Any) -> str:
    """Data as YAML that `parse_data` reads back."""
    return yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
