import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from mqt_taqr import TAQRError
from mqt_taqr.files.matrices.states import parse_state, read_state
from mqt_taqr.gates import haar

STATE = haar(12)[:, 0]


def saved_text(array, **options):
    text = io.StringIO()
    np.savetxt(text, array, **options)
    return text.getvalue()


TEXTS = {
    "print": str(STATE),
    "repr": repr(STATE),
    "column": repr(STATE[:, None]),
    "savetxt": saved_text(STATE),
    "savetxt row": saved_text([STATE], delimiter=","),
    "pandas": pd.Series(STATE, name="amplitude").to_csv(),
    "pandas row": pd.DataFrame([STATE]).to_csv(index=False),
    "pairs": json.dumps([[z.real, z.imag] for z in STATE]),
    "parts": json.dumps({"real": STATE.real.tolist(), "imag": STATE.imag.tolist()}),
    "named": json.dumps({"state": list(map(str, STATE))}),
    "matlab": "psi = [" + "; ".join(f"{z.real} + {z.imag}i".replace("+ -", "- ") for z in STATE) + "];",
    "spreadsheet": "State;\n" + "".join(f"{z.real}{z.imag:+}i;\n".replace(".", ",") for z in STATE),
}


@pytest.mark.parametrize("form", TEXTS)
def test_as_programs_write_it(form):
    assert np.abs(parse_state(TEXTS[form], 12) - STATE).max() < 1e-8


def test_binary_files(tmp_path):
    savemat(tmp_path / "lab.mat", {"U": haar(12), "psi": STATE})
    np.save(tmp_path / "column.npy", STATE[:, None])
    for name in ("lab.mat", "column.npy"):
        assert np.array_equal(read_state(tmp_path / name, None), STATE)


@pytest.mark.parametrize(
    ("text", "size", "expected"),
    [
        ("[0.6 -0.8i]", 2, [0.6, -0.8j]),
        ("[0.6 -0.8j 0. +0.j]", 2, [0.6 - 0.8j, 0]),
        ("{1, I} / Sqrt[2]", None, [0.5**0.5, 0.5**0.5 * 1j]),
        ("0\n1\n", None, [0, 1]),
        ("0\n0.6\n0.8\n", 3, [0, 0.6, 0.8]),
        ("0,6;0,8", None, [0.6, 0.8]),
        ("[[0, 1]]", None, [0, 1]),
    ],
)
def test_typed_states(text, size, expected):
    assert parse_state(text, size) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.6 -0.8i", "one amplitude or two"),
        ("1 0\n0 1", "one of 2 rows"),
        ("0,6\n0,8", "one of 2 rows"),  # Decimal commas, or real and imaginary parts?
        ("0.6,,0.8", "empty cell"),
        (pd.Series([0.6, 0.8]).to_csv(index=False), "heading that pandas gives"),
        (pd.Series([0.6, 0.8j]).to_csv(index=False), "heading that pandas gives"),
        ("0.1x\n0.6\n0.8", "cannot be read"),
        ("[0.6, 0.8]'", "not evaluated"),
        ('{"vector": [1, 0]}', '"state"'),
        ("[[], []]", "Expected a state"),
    ],
)
def test_refused(text, message):
    with pytest.raises(TAQRError, match=message):
        parse_state(text, None)


@pytest.mark.parametrize(
    "text", ["amplitude\n-\n0.6\n0.8\n0\n0", "amplitude\nNaN\n0.6\n0.8\n0", "[1 0; 0 0]", "[[1 0]\n [0 0]]", "1 0\n0 0"]
)
def test_nothing_is_bent_to_fit_the_size(text):
    with pytest.raises(TAQRError):
        parse_state(text, 4)
