"""Qubit algorithms on half as many ions of four levels, and the MS gates that they are known to take there."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import mqt_taqr as taqr


class PackingCase(NamedTuple):
    """A circuit of Qiskit, the levels of each ion, and the MS gates of a trial that packed it gate by gate."""

    name: str
    build: Callable[[], Any]
    target: int
    levels: int = 4

    def __str__(self) -> str:
        return self.name

    def compiled(self, levels: int, *, pack: bool = False) -> taqr.Program:
        """Return its program on stars of so many levels, all coupled by MS. With `pack` there are half as many."""
        circuit = self.build()
        count = circuit.num_qubits // 2 if pack else circuit.num_qubits
        return taqr.compile(circuit, taqr.Machine([taqr.devices.star(levels)] * count, "ms"), pack=pack)


def build_ghz(count: int) -> Any:  # noqa: ANN401
    """Return a chain of CX gates after one Hadamard gate."""
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(count)
    circuit.h(0)
    for pair in pairwise(range(count)):
        circuit.cx(*pair)
    return circuit


def _bernstein_vazirani(count: int) -> Any:  # noqa: ANN401
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(count)
    circuit.x(count - 1)
    circuit.h(range(count))
    circuit.cx(range(count - 1), count - 1)
    circuit.h(range(count - 1))
    return circuit


def _toffoli(count: int) -> Any:  # noqa: ANN401
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(count)
    circuit.mcx(list(range(count - 1)), count - 1)
    return circuit


def list_packing_cases() -> list[PackingCase]:
    """Return the cases. They need Qiskit."""
    from qiskit.synthesis import adder_ripple_c04, synth_qft_full

    return [
        PackingCase("GHZ on 8 qubits", lambda: build_ghz(8), 3),
        PackingCase("Bernstein-Vazirani on 8", lambda: _bernstein_vazirani(8), 3),
        PackingCase("Toffoli on 4", lambda: _toffoli(4), 6),
        PackingCase("Toffoli on 6", lambda: _toffoli(6), 42),
        PackingCase("Toffoli on 6, with a fifth level", lambda: _toffoli(6), 12, levels=5),
        PackingCase("Fourier transform on 4", lambda: synth_qft_full(4, do_swaps=False), 4),
        PackingCase("Fourier transform on 8", lambda: synth_qft_full(8, do_swaps=False), 24),
        PackingCase("Adder of two 2-bit numbers", lambda: adder_ripple_c04(2), 10),
    ]
