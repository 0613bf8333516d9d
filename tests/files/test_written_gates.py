"""Gates as people write them, and the text around them."""

import numpy as np
import pandas as pd
import pytest
import qutip
import sympy
from hypothesis import given
from hypothesis import strategies as st

import mqt_taqr as taqr
from mqt_taqr.gates import fourier, haar

from .resaving import ANY_TEXT

X, Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
T, EIGHTH = np.diag([1, np.exp(0.25j * np.pi)]), np.exp(0.25j * np.pi)
WRITTEN = [
    ("1/sqrt(2)  1/sqrt(2)\n1/sqrt(2)  -1/sqrt(2)", H),
    ("1 / √2 , √(1/2)\n2^-0.5 , −√2/2", H),
    ("Gate H\nsqrt(2) / 2   cos(pi/4)\nsin( π / 4 )   -sqrt(2)/2", H),
    ("1/2;1/2;1/2;1/2\n1/2;-1/2;1/2;-1/2\n1/2;1/2;-1/2;-1/2\n1/2;-1/2;-1/2;1/2", np.kron(H, H)),
    ("1 0\n0 e^(iπ/4)", T),
    ("1 0\n0 (1 + i)/sqrt(2)", T),
    ("0 -sqrt(-1)\n(-1)^(1/2) 0", Y),
    ("1/sqrt(2) *\n1 1\n1 -1", H),
    ("1/√2 ·\n1 1\n1 -1", H),
    ("Root of X, scaled run 7\n\n0,5+0,5i;0,5-0,5i\n0,5-0,5i;0,5+0,5i", (np.eye(2) - 1j * X) * (1 + 1j) / 2),
    ("[[1, 1], [1, -1]] / sqrt(2)", H),
    ("import numpy as np\nH = 1 / np.sqrt(2) * np.array([[1, 1], [1, -1]], dtype=complex)  # Hadamard\nprint(H)", H),
    ("H = np.array(\n    [\n        [1, 1],  # first row\n        [1, -1],\n    ],\n) / 2**0.5", H),
    ("T = np.array([[1, 0], [0, np.exp(1j * np.pi / 4)]])", T),
    ("U = -1j * \\\n  np.array([[1, 0], [0, 1j]])", np.diag([-1j, 1])),
    ("U = (np.array([[0, 1], [1, 0]])\n     * 1j)", 1j * X),
    ("exp(i*pi/4) *\n[[0, -i],\n [i, 0]]", EIGHTH * Y),
    ("-[[0, 1], [1, 0]]", -X),
    ("i [[0, 1], [1, 0]]", 1j * X),
    ("U = exp(1i*pi/4) * ...\n  [0 -1i; 1i 0];", EIGHTH * Y),
    ("H = [1/sqrt(2) 1/sqrt(2); ...\n     1/sqrt(2) -1/sqrt(2)]; % Hadamard", H),
    ("H = [1 1; 1 -1] ./ sqrt(2)", H),
    ("w = exp(2*pi*i/3);\nF = [1 1 1; 1 w w^2; 1 w^2 w]/sqrt(3);", fourier(3)),
    ("s = 1/sqrt(2)\n[s s\n s -s]", H),
    ("1/Sqrt[2] {{1, 1}, {1, -1}}", H),
    ("Out[4]= {{1, 0}, {0, E^((I Pi)/4)}} // MatrixForm", T),
    ("{{1, 0}, {0, Exp[I \\[Pi]/4]}}", T),
    ("{{1, 0}, {0, 1/2 (Sqrt[2] + I Sqrt[2])}}", T),
    ("Matrix([[Rational(1, 2)*sqrt(2), sqrt(2)/2], [sqrt(2)/2, -sqrt(2)/2]])", H),
    ("\\begin{bmatrix}\n0 & i \\\\\n-i & 0 \\\\\n\\end{bmatrix}", -Y),
    (r"$$H = \frac{1}{\sqrt{2}} \begin{pmatrix} 1 & 1 \\ 1 & -1 \end{pmatrix}.$$", H),
    ("\\[\n\\frac1{\\sqrt2}\n\\left(\\begin{array}{rr} 1&1\\\\[2pt] 1&-1 \\end{array}\\right)\n\\]", H),
    (r"\begin{pmatrix} 1 & 0 \\ 0 & \mathrm{e}^{\mathrm{i}\pi/4} \end{pmatrix}", T),
    ("H = \\tfrac{1}{\\sqrt 2}\n\\begin{pmatrix} 1 & 1 \\\\ 1 & -1 \\end{pmatrix}", H),
    ('[["1", "0"], ["0", "exp(i*pi/4)"]]', T),
    ("Saved on 2026-03-01 [final]\n2026-12-21\n-----\nThe gate is [[0, 1], [1, 0]]\nSaved by the lab.\nd = 2", X),
    ("Out[3]: tensor([[0., 1.], [1., 0.]], dtype=torch.float64)", X),
    (",up,down\ndown,1,0\nup,0,1", X),
    (",in g,in e\ng,0,1\ne,1,0", X),
]


@pytest.mark.parametrize(("text", "expected"), WRITTEN)
def test_read_to_full_precision(read_matrix, text, expected):
    for save in ("as it is", "utf-16", "windows line ends", "code fence"):
        assert np.abs(read_matrix(ANY_TEXT[save](text)) - expected).max() < 1e-15


@pytest.mark.parametrize("show", [str, repr, sympy.latex, sympy.mathematica_code, sympy.octave_code])
@given(st.integers(2, 6))
def test_what_sympy_prints(read_matrix, show, d):
    exact = sympy.Matrix(d, d, lambda j, k: sympy.exp(2 * sympy.pi * sympy.I * j * k / d) / sympy.sqrt(d))
    assert np.abs(read_matrix(show(exact)) - fourier(d)).max() < 1e-14


def test_what_qutip_and_pandas_print(read_matrix):
    assert np.allclose(read_matrix(str(qutip.Qobj(haar(3)))), haar(3), atol=1e-7)
    assert np.allclose(read_matrix(str(pd.DataFrame(haar(3)))), haar(3), atol=1e-5)
    named = pd.DataFrame(haar(3), index=[*"abc"], columns=[*"abc"])
    assert np.allclose(read_matrix(named.iloc[[2, 0, 1]].to_csv()), haar(3), atol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("U = np.array([[0, 1], [1j, 0]])\nU = U.T", "line 2"),
        ("U = [0 1; 1 0]\nU(1,2) = -1", "line 2"),
        ("U = [[0, 1], [1, 0]]\nprint(U)\nU *= -1", "line 3"),
        ("U = [[0, 1], [1, 0]]\nV = inv(U)", "line 2"),
        ("[[0, 1], [1j, 0]]\n.conj()", "line [12]"),
        ("[[0, 1], [1j, 0]]\nand then transposed", "line 2"),
        ("[[0, 1], [1, 0]]\nall times -1", "line 2"),
        ("U = transpose([0 1; i 0])", "line 1"),
        ("U = expm(\n[[0, 1], [1, 0]])", "line 1"),
        ("U = V * [0 1; 1 0]", "line 1.*'V'"),
        ("U = 1 / [0 1; 1 0]", "line 1"),
        ("U = [0 1; 1 0] + 1", "line 1"),
        ("U = [0 1; 1 0]^2", "line 1"),
        ("U *= [[0, 1], [1, 0]]", "line 1"),
        ("sqrt(2) U = [1 1; 1 -1]", "line 1"),
        ("s = 1\ns *= -1\n[[0, s], [s, 0]]", "line 3, cell 2.*'s'"),
        ("U = exp(i*pi/4)\n[[0, 1], [1, 0]]", "line 1"),
        ("-1j\n[[0, 1], [1, 0]]", "line 1"),
        ("Global factor: -1\n0,1\n1,0", "line 1"),
        ("phase *\n0 1\n1 0", "line 1"),
        (r"\begin{pmatrix} 0 & 1 \\ i & 0 \end{pmatrix}^\dagger", "line 1"),
        (r"\begin{pmatrix} 0 & 1 \\ \alpha & 0 \end{pmatrix}", "line 1, cell 1"),
        (",a,b\nb,1,0\nc,0,1", "'b' names both a row and a column"),
        ("1 0\n0 1/2+1/2i", "two readings"),
        ("1 0\n0 e^iπ", "two readings"),
        ("[[1, 0], [0, 1 000]]", "no operator"),
        ("1 0\n0 1/0", "no finite value"),
        ("1 0\n0 9^9^9", "exponent"),
        ("1 0\n0 2^5000", "exponent"),
        ("1,0\n0," + "-" * 40 + "1", "nest 30"),
        ("1,0\n0," + "1+" * 300 + "1", "500 characters"),
        ("1 0\n0 __import__('os').getpid()", "line 2, cell 2"),
        ("DITQASM 2.0;\nqreg q [1][3];\nx q[0];", "circuit.*taqr compile"),
    ],
    ids=lambda value: value[:40],
)
def test_refused(read_matrix, text, message):
    with pytest.raises(taqr.TAQRError, match=rf"gate\.txt.*{message}"):
        read_matrix(text)


@pytest.mark.parametrize("form", ["{}", "[{}]", "[[{}]]"])
def test_too_many_levels(read_matrix, form):
    row = ", ".join(["0"] * 1200)
    with pytest.raises(taqr.TAQRError, match="1200 levels; the limit is 1024"):
        read_matrix(form.format(("],\n[" if "[[" in form else "\n").join([row] * 1200)))
