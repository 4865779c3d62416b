"""The matrices in a NumPy .npz file. Nothing is ever unpickled."""

import io
import warnings
import zipfile
from collections.abc import Collection
from typing import Any

from numpy.lib import format as npy

from netiqc.errors import InputError
from netiqc.io.matrices.checks import MOST_BYTES, MOST_VARIABLES, require_small_and_real

_ENTRY, _END = b"PK\1\2", b"PK\5\6"
"""What starts an entry of a zip file's directory, and the record that counts them."""


def read(data: bytes, wanted: Collection[str]) -> dict[str, Any]:
    """Each variable by name: an array if it is wanted, and otherwise None."""
    if data.count(_ENTRY) > MOST_VARIABLES:
        raise InputError(f"has more than the limit of {MOST_VARIABLES:,} variables")
    found = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _require_whole_directory(archive, data)
            entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
            for name, entry in entries.items():
                found[name] = _array(archive, entry, name) if name in wanted else None
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy pass on whatever their parsers raise
        raise InputError("is damaged, cut short or not an .npz file") from error
    return found


def _require_whole_directory(archive: zipfile.ZipFile, data: bytes) -> None:
    """The directory has no checksum, and a D that was lost from it would be read as zero."""
    count = data.rindex(_END) + 10
    if int.from_bytes(data[count : count + 2], "little") != len(archive.infolist()):
        raise ValueError("an entry is missing")
    for entry in archive.infolist():
        archive.open(entry).close()  # compares the name with the one beside the data


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> Any:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # zipfile would unpack the other methods without a bound
        raise InputError("is not compressed as NumPy does it; write it with numpy.savez")
    with archive.open(entry) as packed:
        stream = io.BytesIO(packed.read(MOST_BYTES))
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which are never loaded; save an array of "
            f"numbers, such as {name}.toarray() of a sparse matrix"
        )
    require_small_and_real(name, shape, dtype.kind)
    if entry.file_size > MOST_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {MOST_BYTES / 1e6:g} MB")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
