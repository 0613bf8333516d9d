"""Our output and our files, beside the simulator of MQT Qudits."""

import numpy as np
import pytest
import qiskit
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider
from qiskit.quantum_info import Operator

import mqt_taqr as taqr
from mqt_taqr import Machine
from mqt_taqr.devices import line
from mqt_taqr.interop.qiskit import from_qiskit
from tests.experiments import gate
from tests.oracle import circuit_matrix, pulse
from tests.replay import distance


def test_the_hosts_simulator_takes_a_distant_control():
    circuit = qiskit.QuantumCircuit(4)
    circuit.h(0)
    circuit.ch(0, 3)
    circuit.ccx(3, 0, 1)
    state = MQTQuditProvider().get_backend("tnsim").run(from_qiskit(circuit)).result().get_state_vector()
    assert np.abs(state.ravel() - Operator(circuit).reverse_qargs().data[:, 0]).max() < 1e-9


@pytest.mark.parametrize("d", [2, 3, 5])
def test_a_file_means_by_each_name_what_the_host_does(d, tmp_path):
    circuit = QuantumCircuit(2, [d, d], 0)
    for name, *parameters in [
        *[("h",), ("s",), ("x",), ("z",), ("r", [d - 1, 0, 0.3, 0.9]), ("rz", [0, d - 1, 0.4]), ("rh", [0, d - 1])],
        *[("virtrz", [1, 0.5]), ("noisex", [0, 1]), ("noisey", [0, d - 1]), ("pm", [*range(1, d), 0])],
    ]:
        getattr(circuit, name)(1, *parameters)
        circuit.cu_one(1, pulse(d, 0, 1, 0.3, 0.2))
    for name, *parameters in [("csum",), ("cx", [0, d - 1, 1, 0.6]), ("ls", [0.7]), ("ms", [0.8])]:
        getattr(circuit, name)([1, 0], *parameters)
    taqr.files.write_circuit(circuit, path := tmp_path / "all.qasm")
    path.write_text(path.read_text().partition("measure")[0])
    program = taqr.compile(path, Machine([line(d)] * 2, "cex"), merge=False)
    assert distance([gate([0, 1], circuit_matrix(circuit))], [d, d], program) < 1e-9
