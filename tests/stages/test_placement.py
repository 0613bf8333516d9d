"""Choosing the layout, and what its draft hands on."""

import numpy as np
import pytest

import mqt_taqr as taqr
from mqt_taqr.circuits.circuit import Circuit
from mqt_taqr.circuits.operations import Source, Unitary
from mqt_taqr.devices import line
from mqt_taqr.stages.layout.placement import choose_layout
from mqt_taqr.stages.layout.start import FixedStart
from mqt_taqr.stages.log import Log, LongGate
from mqt_taqr.stages.options import CompileOptions
from mqt_taqr.stages.pipeline import all_stages, stages_to_coupled_pairs, stages_to_pairs

SHIFT = np.roll(np.eye(3, dtype=complex), 1, axis=0)
CONTROLLED_SHIFT = Circuit((3, 3), [Unitary((1,), SHIFT, ((0, 1),), source=Source("A gate"))])
LONG_GATE = LongGate("A gate", 1000, 10)


def choose(dimensions, places=None):
    """Choose a layout on three qudits of which the first two are not coupled. Return it, and the drafts that ran."""
    machine = taqr.Machine([line(dimension) for dimension in dimensions], "cex", coupling=[(0, 2), (1, 2)])
    drafts = []

    def draft_stages(draft):
        drafts.append(draft)
        draft.log.long_gates.append(LONG_GATE)
        return stages_to_pairs(draft)

    options = CompileOptions(spare_levels=True)
    log = Log(keeps_entries=True)
    stages = {"draft_stages": draft_stages, "routing_stages": stages_to_coupled_pairs}
    return choose_layout(CONTROLLED_SHIFT, machine, options, FixedStart(places), log, **stages), drafts


def test_a_draft_on_like_devices_hands_on_its_gates_and_its_notes():
    chosen, (draft,) = choose([3, 3, 3])
    assert not chosen.compilation.routes
    assert all_stages(chosen.compilation)[: chosen.stages_done] == stages_to_pairs(draft)
    assert chosen.compilation.log.long_gates == [LONG_GATE]
    assert chosen.compilation.log.entries[-1].copy is chosen.circuit


def test_a_draft_on_other_devices_hands_on_only_its_lowerings():
    chosen, (draft,) = choose([3, 3, 4])
    assert chosen.stages_done == 0
    assert chosen.compilation.log.long_gates == []
    assert len(chosen.compilation.log.entries) == 1
    assert draft.memo.lowerings
    assert chosen.compilation.memo is draft.memo


@pytest.mark.parametrize("places", [[0, 1], [2, 0]])
def test_fixed_places_need_no_draft(places):
    chosen, drafts = choose([3, 3, 3], places)
    assert drafts == []
    assert [location.qudit for location in chosen.compilation.start[:2]] == places
