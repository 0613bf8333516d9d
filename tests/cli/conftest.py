from pathlib import Path

import numpy as np
import pytest

from mqt_taqr.gates import haar, shift


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("gate.npy", haar(4))
    np.save("stack.npy", [haar(4), shift(4)])
    Path("ion.csv").write_text("From;To;Pi Time\nS;=D;12,5\nS;E;40\nS;F;230\n=D;F;3\n", encoding="utf-16")
    Path("bad.csv").write_text("1,0\n0,one\n")
    return tmp_path
