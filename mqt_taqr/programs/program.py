"""A compiled experiment."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..circuits.circuit import Circuit, Location, count_entanglers, count_pulses
from ..circuits.experiment import unconditional
from ..circuits.operations import Gate
from ..circuits.timing import Schedule, summary
from ..errors import TAQRError
from ..frameworks import adapter
from ..machines.machine import Machine
from ..stages.options import CompileOptions
from .checking import Report, check
from .decoding import decoded
from .rows import steps_of
from .scheduling import entangler_depth, schedule_of
from .summary import details


class Program:
    """An experiment as one machine plays it. `compile` returns one. Printing it shows its figures and choices."""

    def __init__(self, source: Circuit, compiled: Circuit, machine: Machine, options: CompileOptions) -> None:
        self._source, self._compiled, self._machine, self._options = source, compiled, machine, options

    @property
    def machine(self) -> Machine:
        """The machine that it is for."""
        return self._machine

    @property
    def start(self) -> tuple[Location, ...]:
        """For each qudit of the circuit, the machine's `qudit` and the physical `levels` that hold it at the start."""
        pairs = zip(self._compiled.start, self._source.sizes, strict=False)
        return tuple(Location(place, levels[:size]) for (place, levels), size in pairs)

    @property
    def end(self) -> tuple[Location, ...]:
        """The same at the end."""
        pairs = zip(self._compiled.end, self._source.sizes, strict=False)
        return tuple(Location(place, levels[:size]) for (place, levels), size in pairs)

    @cached_property
    def entanglers(self) -> int:
        """The number of gates on several qudits. Like all figures, it counts those under a condition too."""
        return count_entanglers(self._compiled.operations)

    @cached_property
    def pulses(self) -> int:
        """The number of pulses on all qudits."""
        return count_pulses(self._compiled.operations)

    @cached_property
    def entangler_depth(self) -> int:
        """The most entanglers that have to be played one after another."""
        return entangler_depth([step for operation in self._compiled.operations for step in steps_of(operation, None)])

    @property
    def duration(self) -> float | None:
        """How long it lasts, or None if the machine gives no times. A gate without a time takes none."""
        return self._timed.duration

    @property
    def error(self) -> float | None:
        """1 - Π(1 - e)·exp(-Σ t/T), or None if the machine gives no figure.

        The e are the errors of pulses, entanglers and readouts. For each qudit, T is its `coherence_time`, and t runs
        from its first gate to the end.
        """
        return self._timed.error

    @property
    def schedule(self) -> Schedule:
        """The table to play. Each gate starts as late as it can, and virtual phases are folded into later gates."""
        if self._machine.entangler is None and self.entanglers:
            raise TAQRError("Only a native program has a schedule. Give the machine an entangler.")
        return self._timed

    @cached_property
    def _timed(self) -> Schedule:
        return schedule_of(self._compiled, self._machine, self.start, self.end)

    def verify(self) -> Report:
        """Check that it does what its circuit does, measurements included, and that the machine can play it.

        Raises:
            TAQRError: If a state has more than 2²² amplitudes on the levels in use.
        """
        budget, limit = self._options.infidelity, None
        if budget:  # On any one state, a gate on n amplitudes is off by up to n times its infidelity. Errors add up.
            gates = [gate for gate in map(unconditional, self._source.operations) if isinstance(gate, Gate)]
            sizes = [
                math.prod(self._source.sizes[qudit] for qudit in gate.involved) for gate in gates if gate.entangles
            ]
            limit = min(1.0, budget * sum(math.sqrt(min(size, 1 / budget)) for size in sizes) ** 2)
        return check([self._source], self._compiled, self._machine, self._options.from_ground, None, limit)

    def decode(self, levels_by_key: Mapping[str, ArrayLike]) -> dict[str, NDArray[np.int64]]:
        """Return the circuit's own digits for the physical levels that were read. A level outside a qudit gives -1.

        Args:
            levels_by_key: For each key, an array with a row for each shot, as Cirq's `measurements` is. For Qiskit and
                files, a key is a register, and column k its bit k. A key that Cirq measures several times has the axes
                (shot, time, column), as in Cirq's `records`. The results of `to_cirq` may be given as they are.

        Raises:
            TAQRError: If a key is missing or unknown, or an array does not fit it.
        """
        return decoded(self._compiled, levels_by_key)

    def to_mqt(self) -> Any:  # noqa: ANN401
        """Return it as a circuit of MQT Qudits on all qudits and levels of the machine, with `mappings` and `layout`.

        Barriers, leading resets and final measurements are left out, and so are the machine's `shifts`.

        Raises:
            TAQRError: If it has a condition, a wait, or any other reset or measurement.
        """
        return adapter("compiler.writing").program_as_circuit(self._compiled)

    def to_cirq(self) -> Any:  # noqa: ANN401
        """Return it as a circuit of Cirq on `LineQid`s with all levels of the machine, without its `shifts`.

        The measurements give physical levels, which `decode` takes. Cirq starts in level 0, whichever is pumped.

        Raises:
            TAQRError: If it measures under a condition, which Cirq cannot.
        """
        return adapter("interop.cirq.writing").program_as_circuit(self._compiled, self._machine._time_unit)

    def __repr__(self) -> str:
        return f"Program({summary(self._timed)})"

    def __str__(self) -> str:
        return "\n".join([f"{summary(self._timed)}.", *details(self, self._timed, in_full=True)])
