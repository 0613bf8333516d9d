"""Any argument that is missing, or in another's place, gets our error."""

import pytest

import mqt_taqr as taqr

from .oracle import circuit_of

GATE, GRAPH = taqr.gates.haar(3), taqr.devices.line(3)
CIRCUIT, BACKEND, RESULT = circuit_of(GATE), taqr.FakeBackend([GRAPH]), taqr.decompose(GATE, GRAPH)
VALUES = {"gate": GATE, "graph": GRAPH, "circuit": CIRCUIT, "backend": BACKEND, "result": RESULT, "path": "p.json"}
CALLS = {
    taqr.decompose: ["gate", "graph"],
    taqr.static_scheme: ["graph"],
    taqr.to_optics: ["result"],
    taqr.optimize: ["circuit", "backend"],
    taqr.verify: ["circuit", "circuit", "backend"],
    taqr.TAQRPass: ["backend"],
    taqr.TAQRPass(BACKEND).transpile: ["circuit"],
    taqr.files.write_pulses: ["result", "path"],
    taqr.files.read_matrix: ["path"],
    taqr.files.read_device: ["path"],
    taqr.files.read_pulses: ["path"],
    taqr.plot.transitions: ["result", "graph"],
    taqr.plot.score: ["result"],
    taqr.plot.elimination: ["graph"],
}


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_each_argument_in_turn(function):
    kinds = CALLS[function]
    for place, kind in enumerate(kinds):
        for wrong in [None, *(value for name, value in VALUES.items() if name != kind)]:
            arguments = [VALUES[name] for name in kinds]
            arguments[place] = wrong
            with pytest.raises(taqr.TAQRError):
                function(*arguments)


@pytest.mark.parametrize("wrong", [None, CIRCUIT, BACKEND, RESULT, GRAPH], ids=lambda value: type(value).__name__)
def test_functions_of_other_kinds_of_value(wrong):
    for function in (taqr.FakeBackend, taqr.TAQRPass(BACKEND).transpile_gate, taqr.plot.methods):
        with pytest.raises(taqr.TAQRError):
            function(wrong)
    for function in (taqr.prepare_state, taqr.decompose_many):
        with pytest.raises(taqr.TAQRError):
            function(wrong, GRAPH)
