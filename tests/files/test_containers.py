"""Gates and devices in .npz, .mat and .xlsx files."""

import io
import struct
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

import mqt_taqr as taqr
from mqt_taqr.gates import haar, shift
from tests.generators import kinds, random_gate, rngs

from .test_device_files import EDGES, weights

LIST = [[*edge, time] for edge, time in EDGES.items()]


def saved(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows.tolist() if isinstance(rows, np.ndarray) else rows:
            sheet.append([str(value) if isinstance(value, complex) else value for value in row])
    return saved(book.save)


FORMATS = {
    "npz": lambda **arrays: saved(lambda file: np.savez(file, **arrays)),
    "compressed npz": lambda **arrays: saved(lambda file: np.savez_compressed(file, **arrays)),
    "mat": lambda **arrays: saved(lambda file: savemat(file, arrays)),
    "compressed mat": lambda **arrays: saved(lambda file: savemat(file, arrays, do_compression=True)),
    "xlsx": workbook,
}


@pytest.mark.parametrize("form", FORMATS)
@settings(max_examples=15)
@given(rngs, st.integers(2, 6), kinds)
def test_a_written_gate_reads_back(read_matrix, form, rng, d, kind):
    gate = random_gate(rng, d, kind)
    assert np.array_equal(read_matrix(FORMATS[form](U=gate)), gate)


@pytest.mark.parametrize("form", FORMATS)
def test_devices(read_device, form):
    assert weights(read_device(FORMATS[form](edges=np.array([*LIST, LIST[0]]))), "weight") == EDGES
    table = np.array([[1.234, 2.0, 3.5], [4.0, 5.678, 6.0]])
    assert weights(read_device(FORMATS[form](times=table)), "weight")[0, 2] == 1.234


@pytest.mark.parametrize("form", FORMATS)
def test_several_candidates(read_matrix, form):
    content = FORMATS[form](U=haar(2), V=haar(3))
    with pytest.raises(taqr.TAQRError, match=r"'U', 'V'.*gate\.txt:U"):
        read_matrix(content)
    assert np.array_equal(read_matrix(content, "V"), haar(3))
    with pytest.raises(taqr.TAQRError, match=r"no array or sheet 'W'.*'U', 'V'"):
        read_matrix(content, "W")


@pytest.mark.parametrize("form", ["npz", "mat"])
def test_other_variables_are_no_candidates(read_matrix, form):
    content = FORMATS[form](d=3, note="calibrated", options={"a": 1}, times=np.arange(4), U=haar(3))
    assert np.array_equal(read_matrix(content), haar(3))


@pytest.mark.parametrize("count", [2, 3])
def test_matlab_stacks_and_sparse_matrices(read_matrix, count):
    stack = np.array([haar(3, seed) for seed in range(count)])
    assert np.array_equal(read_matrix(FORMATS["mat"](U=np.moveaxis(stack, 0, 2))), stack)
    assert np.array_equal(read_matrix(FORMATS["mat"](U=stack)), stack)
    assert np.array_equal(read_matrix(FORMATS["mat"](U=sparse.csc_array(shift(4)))), shift(4))


def test_matlab_cells_and_arrays_of_structs(read_matrix):
    cells = np.array(["note", haar(2)], dtype=object)
    runs = np.array([(haar(3),), (haar(4),)], dtype=[("U", object)])
    content = FORMATS["mat"](gates=cells, runs=runs)
    assert np.array_equal(read_matrix(content, "gates{2}"), haar(2))
    assert np.array_equal(read_matrix(content, "runs(2).U"), haar(4))


def test_a_sheet_with_a_title_and_units(read_device):
    rows = [["Trap 2"], [], [None, "from", "to", "Pi Time"], [None, None, None, "µs"], *([None, *row] for row in LIST)]
    assert weights(read_device(workbook(ion=rows), weight="pi_time"), "pi_time") == EDGES


def archive(name, content):
    def save(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as zipped:
            zipped.writestr(name, content)

    return saved(save)


def with_falling_column_starts():
    content = FORMATS["mat"](U=sparse.csc_array(np.eye(2)))
    return content.replace(struct.pack("<3i", 0, 1, 2), struct.pack("<3i", 0, 1 << 30, 0))


def with_bad_data_type(variable):
    content = bytearray(FORMATS["mat"](U=variable))
    content[-40] = 200  # The type of the 32 bytes of numbers. SciPy would crash on it.
    return bytes(content)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"MATLAB 7.3 MAT-file".ljust(512), "MATLAB 7.3.*-v7"),
        (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(512), r"\.xls.*\.xlsx or CSV"),
        (lambda: archive("mimetype", "spreadsheet"), r"\.ods.*\.xlsx or CSV"),
        (lambda: archive("U.npy", bytes(65 << 20)), "Unpacked.*64 MiB"),
        (lambda: FORMATS["compressed mat"](U=np.zeros((3000, 3000))), "Unpacked.*64 MiB"),
        (lambda: FORMATS["mat"](U=sparse.identity(100_000)), "Unpacked.*64 MiB"),
        (lambda: FORMATS["npz"](U=np.eye(2).astype(object)), "never loaded"),
        (lambda: FORMATS["npz"](a=np.ones(3), b=np.ones(4)), "No array.*'a', 'b'"),
        (lambda: FORMATS["npz"](U=np.eye(2))[:-30], "damaged"),
        (lambda: with_bad_data_type(np.eye(2)), "damaged"),
        (with_falling_column_starts, "damaged"),
        (lambda: with_bad_data_type({"note": "32 letters".ljust(32)}), "damaged"),
        (lambda: FORMATS["npz"](U=np.eye(2), V=np.eye(3)).replace(b"<f8", b"<x8", 1), "damaged"),
        (lambda: workbook(U=[[0] * 1025] * 3), "limit is 1024"),
        (lambda: workbook(U=[[1, 0], [0, "=SQRT(1)"]]), "line 2, cell 2.*no stored result"),
        (lambda: workbook(U=[[1, 0], [0, "#DIV/0!"]]), "line 2, cell 2"),
    ],
)
def test_refused(read_matrix, make, message):
    with pytest.raises(taqr.TAQRError, match=rf"gate\.txt.*{message}"):
        read_matrix(make())
