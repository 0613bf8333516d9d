"""A candidate with ancilla levels borrows empty levels, and the next candidate must find them empty again."""

import math

import numpy as np
import pytest

from mqt_taqr import TAQRError
from mqt_taqr.circuits.matrices.supports import span_levels
from mqt_taqr.circuits.operations import Unitary
from mqt_taqr.entangling.lowerer import Lowerer, LoweringMemo
from mqt_taqr.entangling.splitting.constructions import GateOnMany, find_candidates
from mqt_taqr.entangling.splitting.gates import Splitter
from mqt_taqr.entangling.splitting.pieces import Pieces
from mqt_taqr.graphs.graph import transition_graph
from mqt_taqr.machines.natives.cex import CExEntangler

QUBIT_LEVELS = {0: [0, 1], 1: [0, 1], 2: [0, 1]}


@pytest.fixture
def toffoli():
    """Return the pieces of a Toffoli gate on the two lowest levels of three qutrits."""
    graphs = [transition_graph(3, ((0, 1, 1.0), (1, 2, 1.0)), False)] * 3
    lowerer = Lowerer(graphs, lambda _: None, lambda _: CExEntangler(), lambda _: None, LoweringMemo(), searches=False)
    flip = np.array([[0, 1], [1, 0]], complex)
    gate = Unitary((2,), flip, ((0, 1), (1, 1)), supports=(span_levels(3, [0, 1]),) * 3, levels=[(0, 1)])
    return Pieces(gate, lowerer)


def with_ancilla_levels(pieces, split):
    candidate, *_ = find_candidates(GateOnMany(pieces.restrict_gate(), pieces, split, as_trees=False), math.inf)
    return candidate


@pytest.mark.parametrize(("most", "entanglers"), [(3, 3), (1, None)])
def test_levels_are_given_back_whether_or_not_the_candidate_is_too_long(toffoli, most, entanglers):
    lowered = with_ancilla_levels(toffoli, Splitter(toffoli).split).build(most)
    assert (lowered and lowered.entanglers) == entanglers
    assert toffoli.levels == QUBIT_LEVELS


def test_levels_are_given_back_when_a_piece_is_refused(toffoli):
    def refuse(gate):
        raise TAQRError(f"The second control has the levels {toffoli.levels[1]}.")

    candidate = with_ancilla_levels(toffoli, refuse)
    with pytest.raises(TAQRError, match=r"\[0, 1, 2\]"):
        candidate.build(math.inf)
    assert toffoli.levels == QUBIT_LEVELS
