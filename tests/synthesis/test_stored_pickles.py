"""A result that commit 7df2b03 pickled: the Fourier gate on the transitions (0, 1) and (0, 2), at costs 2 and 3."""

import pickle
from pathlib import Path

from mqt_taqr.devices import star
from mqt_taqr.gates import fourier
from tests.oracle import check

DATA = Path(__file__).parents[1] / "data"


def test_format_1_still_loads():
    result = pickle.loads((DATA / "format1_decomposition.pickle").read_bytes())
    assert check(result, fourier(3), star(3)) == 3
    assert (result.cost, result.duration, result.infidelity) == (7, None, 0)
    assert "cost 7)" in repr(result)
