"""Files that a reader could take for something else, and ordinary ones that it must not refuse."""

import contextlib
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import mqt_taqr as taqr
from mqt_taqr.files.matrices.states import parse_state, read_state
from mqt_taqr.gates import fourier, haar

X, W = np.array([[0, 1], [1, 0]]), np.exp(2j * np.pi / 3)
TEX_X = r"\begin{pmatrix}0&1\\1&0\end{pmatrix}"


def tex(entry):
    return rf"\begin{{pmatrix}}1&0\\0&{entry}\end{{pmatrix}}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a = 1;\nb = 3, a = -1i\nU = [1 0; 0 a]", np.diag([1, -1j])),
        ("z = exp(2i*pi/3); F = [1 1 1; 1 z z^2; 1 z^2 z] / sqrt(3)", fourier(3)),
        ("a = 1 % one\nU = [0 a; a 0]; % 2 levels", X),
        ("def gate():\n    return np.array([[0, 1], [1, 0]])", X),
        ("function U = gate()\nU = [0 1; 1 0];\nend", X),
        (str([list(row) for row in haar(3)]), haar(3)),
        ("[[np.float64(0.0), np.int64(1)], [np.complex64(1+0j), 0]]", X),
        (f"The case $k=-2$\n{TEX_X}", X),
        (f"d = 2\n{TEX_X}", X),
        (f"\\documentclass{{article}}\n\\begin{{document}}\n\\[ \\sigma_x = {TEX_X} \\]\n\\end{{document}}", X),
        ("\\omega = e^{i2\\pi/3}\n" + tex(r"\bar\omega"), np.diag([1, W.conjugate()])),
        ("z = i\nU = " + tex(r"\bar{z}"), np.diag([1, -1j])),
        (tex(r"\exp{2\pi i/3}"), np.diag([1, W])),
        (tex(r"ie^{i2\pi/3}"), np.diag([1, 1j * W])),
    ],
)
def test_read_rightly(read_matrix, text, expected):
    assert np.abs(read_matrix(text) - expected).max() < 1e-14


@pytest.mark.parametrize("body", ["0 1\n1 0", "0,1\n1,0", "[[0, 1], [1, 0]]", "U = [0 1; 1 0];", TEX_X])
@pytest.mark.parametrize(
    "title",
    ["Fourier gate (d = 3)", "X+1", "S1/2 to D5/2", "A 3×3 unitary", "Saved 12/03/2026 14:05", "sigma_x", "T = 300 K"],
)
def test_a_remark_is_a_title(read_matrix, title, body):
    if not (title == "T = 300 K" and body == TEX_X):  # LaTeX runs a formula on into the matrix.
        assert np.array_equal(read_matrix(f"{title}\n{body}"), X)


TITLES = [
    *("sqrt(X) gate", "Scaled run 2", "sqrt(X) gate, scaled run 2", "U^dagger", "exp", "exp(-iHt) at t = 3", "Gate 3"),
    *("Run 2 of 3", "pi/2 pulse", "X*Z", "H ⊗ H / 2 test", "CZ on the levels [0, 1]", "Inverse, transposed"),
    *("**Gate**", "*Gate*", "=== Gate ===", "Gate times, day 2", "C:\\data\\", "2 qubits", "Gate (draft", "Rx(pi)"),
    *("Unit 3", "Matrix 3 x 3", "Normalization: 1"),
]


@pytest.mark.parametrize("body", ["0 1\n1 0", "0,1\n1,0", "0,0;1,0\n1,0;0,0", "0\t1\n1\t0", "[[0, 1], [1, 0]]"])
def test_a_title_may_have_any_words(read_matrix, body):
    for title in TITLES:
        assert np.array_equal(read_matrix(f"{title}\n{body}"), X), title
        assert np.array_equal(read_matrix(f"{title}\n-1 *\n{body}"), -X), title


FACTORS = [
    *("1/sqrt(2)", "-i", "(0.5)", "1/2i", "exp(i*phi)", "e^iπ", "1/sqrt(d)", "1/sqrt(N)", "1/norm", "np.sqrt(0.5)"),
    *("x 1e-3", "× 2", "/ sqrt(2)", "1/2 times", "times 2", "-", "scale = 0.5", "Scaled by 1/2", "Prefactor: i"),
    *("in units of 1e-3", "Global phase: pi/4", "Gate H (factor 1/sqrt(2) omitted)", "U = 1/sqrt(2)", "i U ="),
    *("Scale factor 1e-3", "x10^-3", "All entries x 1/2", "Divide all entries by 2", "1/sqrt(2) omitted"),
    "Factor: 1 / 2",
]


@pytest.mark.parametrize("body", ["0 1\n1 0", "0,1\n1,0", "0;0;1\n0;1;0\n1;0;0"])
def test_a_factor_is_applied_or_refused(read_matrix, body):
    plain = read_matrix(body)
    for factor in FACTORS:
        with contextlib.suppress(taqr.TAQRError):
            assert not np.array_equal(read_matrix(f"Our gate\n{factor}\n{body}"), plain), factor


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z = 1i;\nU = [z 0; 0 z'];", "line 2, cell 2"),
        ("n = 9 // 2\nU = [[n, 0], [0, 1]]", "because line 1"),
        ("m = 4\nn = 9 % m\nU = [[n, 0], [0, 1]]", "because line 2.*'%'"),
        ("U = np.array([[0, 2], [2, 0]]) // 2", "line 1"),
        ("{{0, I}, {1, 0}} // Transpose", "line 1"),
        ("for k = 1:2\nw = k;\nend\nU = [w 0; 0 1]", "line 1"),
        ("if odd:\n    w = -1\nU = [[w, 0], [0, 1]]", "line 1"),
        ("w = 1\nw, v = 2, 3\nU = [[w, 0], [0, 1]]", "line 2"),
        ("w = 1\nv = w = -1\nU = [[w, 0], [0, 1]]", "line 2"),
        ("w = 1\nw(1) = -1\nU = [w 0; 0 1]", "line 2"),
        ("i U = [0 1; 1 0]", "line 1"),
        ("phase = 1\nphase(1) = -1\nU = [phase 0; 0 1]", "line 2"),
        ("np.kron(A,\n[[0, 1], [1, 0]])", "line 1"),
        ("V @\n[[0, 1], [1, 0]]", "line 1"),
        (tex(r"e^{i\pi/3\sqrt{2}}"), "two readings"),
        (tex(r"1/2 i"), "two readings"),
        (tex(r"\sqrt[4]{-1}"), re.escape(r"The root \sqrt[4]")),
        *[(f"{before}{TEX_X}", "line 1") for before in (r"\exp", r"\omega", r"\alpha", "z", "\\lambda\n", r"\log ")],
    ],
)
def test_refused(read_matrix, text, message):
    with pytest.raises(taqr.TAQRError, match=message):
        read_matrix(text)


def workbook(rows, change=lambda book, sheet: None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book, book.active)
    book.save(stream)
    return stream.getvalue()


def edges(graph):
    return sorted((a, b, *data.values()) for a, b, data in graph.edges(data=True))


@pytest.mark.parametrize("header", ["#,from,to", "#,ground,excited,time", "# n,source,target", "#\tsource\ttarget"])
def test_a_header_that_looks_like_a_comment(read_device, header):
    mark, more = "\t" if "\t" in header else ",", [7.5] * ("time" in header)
    rows = [mark.join(map(str, [*row, *more])) for row in ([1, 0, 1], [2, 0, 3], [3, 2, 3])]
    assert sorted(read_device("\n".join([header, *rows])).edges) == [(0, 1), (0, 3), (2, 3)]


def test_a_label_that_looks_like_a_comment(read_device):
    assert len(read_device(workbook([["from", "to"], ["#a", "g"], ["g", "e"]])).edges) == 2
    assert len(read_device("from,to\n#a,g\ng,e\ne,#a\n#off,g").edges) == 3


def test_units_in_number_formats(read_device):
    def add_units(book, sheet):
        sheet["C2"].number_format, sheet["C3"].number_format = '0" ns"', '0.0 "us"'

    assert edges(read_device(workbook([["a", "b", "t"], [0, 1, 40], [1, 2, 0.5]], add_units))) == [
        (0, 1, 40),
        (1, 2, 500),
    ]


def never_calculated(data):
    """Give each formula the stored result 0, as XlsxWriter does."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>", old.read(name)))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook([["from", "to"], ["S", "#NAME?"], ["S", "D"]]), "line 2, cell 2: '#NAME.' is an error"),
        ("from,to\n#REF!,D\nS,D", "line 2, cell 1"),
        (workbook([["", "D", "E"], ["S", 3]], lambda _, sheet: sheet.merge_cells("B2:C2")), "line 2, cell 2.*merged"),
        (never_calculated(workbook([["a", "b", "t"], [0, 1, "=2*3"]])), "line 2, cell 3.*no stored result"),
        ("0,1\n" * 600_000, "at most 523,776 transitions"),
        ("[" + "[0, 1]," * 600_000 + "[0, 1]]", "at most 523,776 transitions"),
        ("0 1 {}\n" * 600_000, "at most 523,776 transitions"),
        ("1," * 1_000_000, "row is too long"),
    ],
    ids=range(8),
)
def test_refused_devices(read_device, content, message):
    with pytest.raises(taqr.TAQRError, match=message):
        read_device(content)


@pytest.mark.parametrize("content", ["0 " * 10**6, "[" + "0 " * 10**6 + "]", workbook([[0] * 1200] * 2)], ids=range(3))
def test_a_huge_row(read_matrix, content):
    with pytest.raises(taqr.TAQRError, match="limit is 1024"):
        read_matrix(content)


def test_what_numpy_2_prints_of_a_graph(read_device):
    assert edges(read_device("0 1 {'t': np.float64(1.5)}\n1 2 {'t': np.int64(4)}")) == [(0, 1, 1.5), (1, 2, 4)]


def test_the_rest_of_a_workbook_does_not_matter(read_matrix):
    def add_others(book, sheet):
        sheet["XFD200"].number_format = "0.00"
        book.create_sheet("Lists").append(["x"])
        book["Lists"].sheet_state = "hidden"

    assert np.array_equal(read_matrix(workbook(X.tolist(), add_others)), X)
    with_notes = workbook(X.tolist(), lambda book, _: book.create_sheet("Notes").append(["=1+1"]))
    assert np.array_equal(read_matrix(with_notes, "Sheet"), X)
    with pytest.raises(taqr.TAQRError, match="'Sheet', 'Notes'"):
        read_matrix(with_notes)


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def test_other_forms_of_arrays(read_matrix):
    gate = haar(3)
    assert np.array_equal(read_matrix(saved(savemat, {"U": gate, "note": "text"}, format="4")), gate)
    assert np.array_equal(read_matrix(saved(savemat, {"lab": {"run": {"U": gate}, "d": 3, "by": "us"}})), gate)
    assert np.array_equal(read_matrix(saved(np.savez, U=gate, none=np.zeros(0), deep=np.ones([2] * 6))), gate)
    both = saved(savemat, {"lab": {"U": gate}, "one": np.eye(3)})
    assert np.array_equal(read_matrix(both, "lab.U"), gate)
    with pytest.raises(taqr.TAQRError, match=r"'lab\.U', 'one'"):
        read_matrix(both)


def test_a_gap_in_a_state(tmp_path):
    (tmp_path / "state.xlsx").write_bytes(workbook([[0.8], [None], [0.6], [0]]))
    with pytest.raises(taqr.TAQRError, match="line 2: An amplitude is missing"):
        read_state(tmp_path / "state.xlsx", None)
    assert parse_state("0.8\n\n0.6\n\n0\n", None).tolist() == [0.8, 0.6, 0]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("a,b,Pi time (us)\n0,1,20\n0,2,30", "Pi time (us)"),
        ("a,b,Pi time [µs]\n0,1,20\n0,2,30", "pi_time"),
        ("a,b,Pi time\n,,us\n0,1,20\n0,2,30", "Pi time"),
        ("a,b,Pi time\n0,1,20 us\n0,2,0.03 ms", "pi_time"),
    ],
)
def test_a_heading_names_a_column_and_its_unit(read_device, tmp_path, text, name):
    device = read_device(text)
    result = taqr.decompose([[0, 1, 0], [1, 0, 0], [0, 0, 1]], device, pi_time=name)
    assert "duration 20 µs" in repr(result)
    assert taqr.plot.score(result, device, pi_time=name).get_xlabel().startswith("time, in µs")
    taqr.files.write_pulses(result, tmp_path / "pulses.json")
    assert taqr.files.read_pulses(tmp_path / "pulses.json") == result
    with pytest.raises(taqr.TAQRError, match=r"no attribute 'tau'.*has 'pi_time"):
        taqr.decompose(np.eye(3), device, pi_time="tau")
