"""Whatever the bytes, a reader returns a result or raises our error. FUZZ_EXAMPLES=200000 runs this at length."""

import contextlib
import json
import os
import warnings
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mqt.qudits.quantum_circuit import QuantumCircuit
from scipy import sparse

import mqt_taqr as taqr
from mqt_taqr.files.matrices.states import read_state
from mqt_taqr.files.pulse_reading import read_any_pulses

from .test_circuit_files import EVERYTHING, STORED
from .test_containers import FORMATS
from .test_device_files import CSVS
from .test_lab_tables import LAB_LISTS, LAB_TABLES
from .test_matrix_files import GATE, TEXTS, written
from .test_pulse_files import FORMAT_1
from .test_state_files import TEXTS as STATES
from .test_written_gates import WRITTEN


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


SAMPLES = [
    *(form(GATE).encode() for form in TEXTS.values()),
    *(text.encode() for text, _ in CSVS.values()),
    json.dumps(nx.node_link_data(taqr.devices.yb171(3))).encode(),
    written(np.save, GATE),
    FORMAT_1.read_bytes(),
    b"gate,operation,lev_a,lev_b,theta,phi\n0,R,0,2,1.5,-0.25\n0,phase,1,,,3\n1,mapping,0,1,,\n1,mapping,1,0,,\n",
    b"DITQASM 2.0;\nqreg q [2][3,3];\nrxy (0, 2, 1, 0.2) q[1];\nvirtrz (1, -3.0) q[0];\n// mapping of q[0]: [1, 0, 2]",
    *(text.encode() for text in STATES.values()),
    *(text.encode() for text, _ in WRITTEN + LAB_TABLES),
    *(text.encode() for text in LAB_LISTS),
    # These hold the time at which they were saved, which is cut so that each run has the same bytes.
    *(
        b"MATLAB 5.0".ljust(116) + FORMATS[form](U=gate)[116:]
        for form in ("mat", "compressed mat")
        for gate in (GATE, sparse.csc_array(GATE))
    ),
    FORMATS["npz"](U=GATE),
    FORMATS["xlsx"](U=GATE),
]
PIECES = st.sampled_from(
    [*'0123.,; \t\n[]{}()"+-eij#*/^=&\\', "sqrt", " us", "...", "nan", "null", "1e999", "[]", "{}", "sep=", "a,b"]
).map(str.encode)


@st.composite
def damaged_samples(draw, samples=SAMPLES, pieces=PIECES):
    content = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        piece = draw(pieces | st.binary(max_size=2))
        content = content[:at] + piece + content[at + draw(st.just(len(piece)) | st.integers(0, 9)) :]
    return content


@pytest.mark.slow
@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "1200")))
@given(st.binary() | st.lists(PIECES).map(b"".join) | damaged_samples())
def test_any_bytes_give_a_result_or_our_error(folder, content):
    (folder / "any").write_bytes(content)
    readers = {
        taqr.files.read_matrix: np.ndarray,
        taqr.files.read_device: nx.Graph,
        taqr.files.read_pulses: taqr.Decomposition,
        partial(read_any_pulses, dimension=3, count=2): list,
        partial(read_state, dimension=None): np.ndarray,
    }
    for reader, kind in readers.items():
        with contextlib.suppress(taqr.TAQRError), warnings.catch_warnings(action="ignore", category=taqr.TAQRWarning):
            assert isinstance(reader(folder / "any"), kind)


CIRCUITS = [
    EVERYTHING.encode(),
    STORED.read_bytes(),
    b'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\ngate g(t) a, b { crz(t/2) a, b; }\n'
    b"g(pi) q[0], q[2];\nccx q[0], q[1], q[2];\nbarrier q;\nmeasure q -> c;\n",
]
WORDS = st.sampled_from(["ctl ", "q[1]", "a[0]", "qreg ", "//", "/*", ".npy", "ms,", "logical", "99999999999", "->"])


@pytest.mark.slow
@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "800")))
@given(damaged_samples(CIRCUITS, PIECES | WORDS.map(str.encode)))
def test_a_damaged_circuit_gives_a_circuit_or_our_error(folder, content):
    for matrix in STORED.parent.glob("*.npy"):
        (folder / matrix.name).write_bytes(matrix.read_bytes())
    (folder / "any").write_bytes(content)
    with contextlib.suppress(taqr.TAQRError), warnings.catch_warnings(action="ignore", category=taqr.TAQRWarning):
        assert isinstance(taqr.files.read_circuit(folder / "any"), QuantumCircuit)
