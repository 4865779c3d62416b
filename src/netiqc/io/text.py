"""The one place that opens input files and decodes them."""

import codecs
import logging
import os
import re
import unicodedata
from json import JSONDecodeError
from pathlib import Path

from netiqc.errors import InputError

MAX_BYTES = 200_000_000

_MARKS = (  # UTF-32 comes first, as its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARATION = re.compile(
    rb"""\s*(?:<\?xml[^>]*?|#[ \t*-]*(?:en)?)coding\s*[=:]\s*["']?([\w.-]+)"""
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_NOT_ASCII = re.compile("[^\x00-\x7f]")


def locate(name: str, folder: Path) -> Path:
    """The file of that name, which may have been typed with Windows' backslashes."""
    name = name.replace("\\", "/")
    return Path(folder) / (Path.home() / name[2:] if name.startswith("~/") else name)


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """The content of a file of at most ``limit`` bytes."""
    too_large = InputError(f"is larger than the limit of {limit / 1e6:g} MB", file=str(path))
    try:
        if Path(path).is_dir():
            raise InputError("is a folder, not a file", file=str(path))
        if "\0" in str(path):
            raise FileNotFoundError
        with open(path, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > limit:
                raise too_large
            data = stream.read(limit + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError("no such file", file=str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from error
    if len(data) > limit:
        raise too_large
    return data


def read_text(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    *,
    limit: int = MAX_BYTES,
    notes: list[str] | None = None,
) -> str:
    """The text of a file, with Unix line ends, plain spaces, composed accents and no BOM.

    Parameters
    ----------
    path
        The file.
    encoding
        Its encoding, if the user named one. A byte-order mark overrides it.
    limit
        The largest size accepted, in bytes.
    notes
        Receives a sentence if the encoding had to be assumed. Without it, that is logged as a
        warning.
    """
    data = read_bytes(path, limit)
    try:
        text, note = _decode(data, encoding)
    except InputError as error:
        raise InputError(error.cause, error.place, str(path)) from None
    text = _unix_lines(text).rstrip("\x1a\0")
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
    if control := _CONTROL.search(text):
        cause = f"holds the control character {control[0]!r}, so this is not a text file"
        raise InputError(cause, _line_after(text[: control.start()]), str(path))
    if note and notes is not None:
        notes.append(f"{Path(path).name} {note}")
    elif note:
        logging.getLogger("netiqc").warning("%s %s", path, note)
    return unicodedata.normalize("NFC", text)


def _decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and a note if its encoding was assumed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or encoding or _wide_encoding(data):
        return _decode_as(data, known), None
    try:  # editors convert to UTF-8 and leave the old declaration, so this goes before it
        return data.decode(), None
    except UnicodeDecodeError as error:
        place = _line_after(data[: error.start].decode())
    declared = _DECLARATION.match(data[:500])
    if declared and not declared[1].lower().startswith(b"utf"):
        return _decode_as(data, declared[1].decode()), None
    fix = "save it as UTF-8, or name its encoding in a first line such as '# encoding: cp1250'"
    if data.lstrip()[:1] in (b"<", b"{"):
        fix = "save it as UTF-8"
    text = data.decode("cp1252", "replace")
    if _CONTROL.search(text.rstrip("\x1a\0")):
        raise InputError("is not a text file")
    if not data.decode(errors="ignore").isascii():  # one name could be read in two ways
        raise InputError(f"only part of the file is valid UTF-8; {fix}", place)
    if "\ufffd" in text:
        raise InputError(f"the file is neither UTF-8 nor Windows-1252; {fix}", place)
    at = next(_NOT_ASCII.finditer(text)).start()
    word = re.findall(r"\w*\Z", text[max(at - 20, 0) : at])[0]
    word += re.findall(r".\w*", text[at : at + 20])[0]
    return (
        text,
        f"is not UTF-8 and was read as Windows-1252. If {word!r} ({place}) is wrong, {fix}.",
    )


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by the zero bytes in its ASCII characters."""
    head = data[:4000]
    zeros = [4 * head[k::4].count(0) > len(head) / 2 for k in range(4)]
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"is not valid {encoding} text", f"byte {error.start + 1}") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; try a name such as cp1250") from None


def _unix_lines(text: str) -> str:
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text


def _line_after(text: str) -> str:
    number = _unix_lines(text).count("\n") + 1
    return f"line {number}"


def json_fault(error: JSONDecodeError) -> str:
    """What is wrong, without the words that lead up to a position."""
    return error.msg.removesuffix(" at").removesuffix(" starting")
