import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support.graph_files import edges, read

from netiqc.errors import InputError

TRIANGLE = np.array([[0, 0, 0], [1, 0, 0], [2, 3, 0]])
MATRICES = {
    "general": TRIANGLE,
    "symmetric": TRIANGLE + TRIANGLE.T,
    "skew-symmetric": TRIANGLE - TRIANGLE.T,
}


@pytest.mark.parametrize("layout", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", MATRICES)
def test_the_number_of_entries_must_be_the_stated_one(tmp_path, layout, symmetry):
    stream = io.BytesIO()
    scipy.io.mmwrite(stream, layout(MATRICES[symmetry]), symmetry=symmetry)
    lines = stream.getvalue().decode().splitlines(keepends=True)
    weights = [weight for *_, weight in edges(read(tmp_path, "g.mtx", "".join(lines)))]
    assert sorted(weights)[-3:] == [1, 2, 3]
    with pytest.raises(InputError, match="is cut short"):
        read(tmp_path, "g.mtx", "".join(lines[:-1]))
    with pytest.raises(InputError, match=f"line {len(lines) + 1}: there are more"):
        read(tmp_path, "g.mtx", "".join(lines + lines[-1:]))


@pytest.mark.parametrize(
    ("field", "entry", "weight"),
    [
        ("real", "+1.5", 1.5),
        ("double", "+.15E+1", 1.5),
        ("real", "15D-1", 1.5),
        ("integer", "+3", 3),
        ("unsigned-integer", "18446744073709551615", 2.0**64),
    ],
)
def test_every_spelling_of_a_number(tmp_path, field, entry, weight):
    symmetry = "hermitian" if field == "double" else "symmetric"
    for layout, body in (("coordinate", f"2 2 1\n2 1 {entry}"), ("array", f"2 2\n0\n{entry}\n0")):
        text = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{body}\n"
        assert edges(read(tmp_path, "g.mtx", text)) == [("1", "2", weight)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate unsigned-integer general\n2 2 1\n1 2 -1", "line 3: '1 2 -1'"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "line 4: .* one triangle"),
        ("array pattern general\n2 2", "no kind of matrix"),
    ],
)
def test_what_the_format_forbids_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "g.mtx", f"%%MatrixMarket matrix {text}\n")
