"""Results that commit 7df2b03 pickled: the Fourier gate on the transitions (0, 1) and (0, 2), at costs 2 and 3."""

import pickle
from pathlib import Path

import pytest

from mqt_taqr.devices import star
from mqt_taqr.gates import fourier
from tests.oracle import check

DATA = Path(__file__).parents[1] / "data"
RESULT_OF = {
    "decomposition": lambda result: result,
    "batch": lambda batch: batch[0],
    "scheme": lambda scheme: scheme.decompose(fourier(3)),
}


@pytest.mark.parametrize("kind", RESULT_OF)
def test_format_1_still_loads(kind):
    result = RESULT_OF[kind](pickle.loads((DATA / f"format1_{kind}.pickle").read_bytes()))
    assert check(result, fourier(3), star(3)) == 3
    assert (result.cost, result.duration, result.infidelity) == (7, None, 0)
    assert "cost 7)" in repr(result)
