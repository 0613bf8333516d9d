import io
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.gates import fourier, haar, hadamards
from tests.generators import kinds, random_gate, rngs

from .resaving import ANY_CSV, ANY_TEXT

GATE = fourier(3) * [1, 1j, -1]


def written(save, array, **options):
    stream = io.BytesIO()
    save(stream, array, **options)
    return stream.getvalue()


def rows(gate, cell, between):
    return "".join(between.join(map(cell, row)) + "\n" for row in gate)


def matlab(z):
    return f"{z.real:14.10f} {'-' if z.imag < 0 else '+'} {abs(z.imag):.10f}i"


def compact(z):
    return f"{z.real:.10f}{z.imag:+.10f}i"


TEXTS = {
    "print": str,
    "repr": repr,
    "np.matrix": lambda gate: repr(gate.view(np.matrix)),
    "assignment": lambda gate: f"U = np.array({gate.tolist()}, dtype=complex)",
    "single precision": lambda gate: repr(gate.astype(np.complex64)),
    "savetxt": lambda gate: written(np.savetxt, gate).decode(),
    "matlab display": lambda gate: "U =\n\n" + rows(gate, matlab, " "),
    "matlab scale": lambda gate: "U =\n\n   1.0e-02 *\n\n" + rows(100 * gate, matlab, " "),
    "matlab blocks": lambda gate: (
        f"ans =\n  Column 1\n{rows(gate[:, :1], matlab, ' ')}  Columns 2 through 9\n{rows(gate[:, 1:], matlab, ' ')}"
    ),
    "matlab literal": lambda gate: "U = [" + rows(gate, compact, " ").strip().replace("\n", "; ") + "];",
    "matlab literal on lines": lambda gate: "U = [\n" + rows(gate, matlab, ", ") + "];",
    "blanks and decimal commas": lambda gate: rows(gate, compact, " ").replace(".", ","),
    "typographic minus": lambda gate: rows(gate, compact, "\t").replace("-", "−"),
    "mathematica": lambda gate: "{{" + rows(gate, matlab, ", ").strip().replace("i", " I").replace("\n", "}, {") + "}}",
    "pandas": lambda gate: (
        "".join(f",{n}" for n in range(len(gate)))
        + "".join(f"\n{n}," + ",".join(map(compact, row)) for n, row in enumerate(gate))
    ),
    "pandas without index": lambda gate: ",".join(map(str, range(len(gate)))) + "\n" + rows(gate, compact, ","),
    "json pairs": lambda gate: json.dumps(np.stack([gate.real, gate.imag], axis=-1).tolist()),
    "json parts": lambda gate: json.dumps({"real": gate.real.tolist(), "imag": gate.imag.tolist()}, indent=1),
    "json strings": lambda gate: json.dumps({"matrix": [[str(z) for z in row] for row in gate.tolist()]}),
    "json objects": lambda gate: json.dumps([[{"re": z.real, "im": z.imag} for z in row] for row in gate]),
}


@pytest.mark.parametrize("form", TEXTS)
@given(rngs, st.integers(2, 6), kinds)
def test_what_programs_write(read_matrix, form, rng, d, kind):
    gate = random_gate(rng, d, kind)
    assert np.allclose(read_matrix(TEXTS[form](gate)), gate, atol=1e-7, rtol=0)


@pytest.mark.parametrize("save", ANY_TEXT)
@pytest.mark.parametrize("form", ["print", "matlab display", "json parts"])
def test_resaved_text(read_matrix, form, save):
    assert np.allclose(read_matrix(ANY_TEXT[save](TEXTS[form](GATE))), GATE, atol=1e-8, rtol=0)


@pytest.mark.parametrize("save", ANY_CSV)
@pytest.mark.parametrize(("gate", "cell"), [(GATE, compact), (hadamards(2).real, str), ([[0, 1], [1, 0]], str)])
def test_resaved_csv(read_matrix, gate, cell, save):
    assert np.allclose(read_matrix(ANY_CSV[save](rows(gate, cell, ","))), gate, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 -1i\n1i 0", [[0, -1j], [1j, 0]]),
        ("[0 -i; i 0]", [[0, -1j], [1j, 0]]),
        ("0 -1j  0 +0j\n0 +0j  1 +0j", [[-1j, 0], [0, 1]]),
        ("(0+-1j) (0+0j)\n(0+0j) (1+0j)", [[-1j, 0], [0, 1]]),
        ("  ,up,down\nup,0,1\ndown,1,0", [[0, 1], [1, 0]]),
        ("1,000;0,000\n0,000;1,000", [[1, 0], [0, 1]]),
        ("[[[0,1],[1,0]],[[1,0],[0,1]]]", [[[0, 1], [1, 0]], [[1, 0], [0, 1]]]),
        ("[[[0,0],[1,0]],[[1,0],[0,0]]]", [[0, 1], [1, 0]]),
    ],
)
def test_forms_that_could_be_misread(read_matrix, text, expected):
    assert np.array_equal(read_matrix(text), expected)


@pytest.mark.parametrize(
    "array", [haar(4), np.asfortranarray(haar(4)), np.eye(3, dtype=">i2"), np.array([haar(2)] * 3)]
)
def test_npy(read_matrix, array):
    assert np.array_equal(read_matrix(written(np.save, array)), array)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,0,0\n0,1,x\n0,0,1", "line 2, cell 3: 'x'"),
        ("title\n\n1;O\n0;1", "line 3, cell 2: 'O'"),
        ("#DIV/0!,0\n0,1", "line 1, cell 1"),
        ("1,0\n0,(1)", "line 2, cell 2"),
        ("1,0\n0,nan", "line 2, cell 2"),
        ("1,0\n0,1e999", "line 2, cell 2"),
        ("1,\n0,1", "line 1, cell 2: The empty cell"),
        ("[[1, 0],\n [0, NaN]]", "line 2, cell 2"),
        ("1 0 0\n0 1\n0 0 1", "line 2"),
        ("1,0,0\n0,1,0", "square.*2 rows of 3"),
        ("[[0, 1], [1, 0]].T", "not evaluated"),
        ("U = [0 1; 1 0]'", "not evaluated"),
        ("[[1 0]\n [0 1]]\n[[0 1]\n [1 0]]", "line 3: More numbers"),
        ("[[1 0]\n [0 1", "closing bracket"),
        (str(np.eye(100)), "shortened"),
        ('{"real": [[1]], "imag": [[0, 1]]}', "shape"),
        ('{"real": [[1]],\n oops}', "line 2.*JSON"),
        ("[" * 100_000, "nest"),
        ("just words", "No matrix"),
        ("", "empty"),
        (pickle.dumps(np.eye(2)), "not text"),
        (written(np.save, np.eye(2).astype(object)), "never loaded"),
        (written(np.save, np.eye(2))[:-1], "damaged"),
        (written(np.save, np.eye(2)) * 2, "goes on after its array"),
        (written(np.save, np.eye(2)).replace(b"(2, 2), }" + b" " * 14, b"(20000000, 20000000), }"), "damaged"),
        (written(np.save, np.ones(4)), "shape"),
        (written(np.save, np.full((2, 2), np.nan)), "nan"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refused(read_matrix, content, message):
    with pytest.raises(taqr.TAQRError, match=rf"gate\.txt.*{message}"):
        read_matrix(content)


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(taqr.TAQRError, match=r"gate\.csv: No such file"):
        taqr.files.read_matrix(tmp_path / "gate.csv")
    with (tmp_path / "gate.csv").open("wb") as file:
        file.truncate(65 << 20)
    with pytest.raises(taqr.TAQRError, match="64 MiB"):
        taqr.files.read_matrix(tmp_path / "gate.csv")
