"""The options of the circuit compiler, for every entry point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..circuits.circuit import Circuit
from ..errors import unknown_name_error
from ..synthesis.options import Options, check_flag

# The keywords of `optimize` that go into `pulses`.
_PULSE_OPTIONS = ("method", "weight", "pi_time", "basis")
# The keywords of `optimize` that are True or False. A flag that only `compile` takes is named in `__post_init__`.
_FLAGS = ("from_ground", "relabel", "merge", "spare_levels", "progress")


@dataclass(frozen=True)
class CompileOptions:
    """Checked options, which `compile` explains.

    Attributes:
        pulses: How one-qudit gates are decomposed. Its `weight`, `pi_time` and `basis` are for those entry points that
            build their machine from a backend.
        keeps_gates: Without an entangler, leave entangling gates in the form that their framework gave them, wherever
            that is possible. Otherwise they become matrices.
        moves_measured: Let a qudit whose last operation is a measurement end on another physical qudit.
        is_decoded: Whether the results go through `decode`. Then the circuit's own SWAP gates may be left out, and with
            `relabel` the levels of a measured qudit may end in another order.
    """

    pulses: Options = Options()  # noqa: RUF009
    from_ground: bool = False
    relabel: bool = False
    merge: bool = True
    spare_levels: bool = False
    infidelity: float = 0.0
    progress: bool = False
    measure: bool = False
    keeps_gates: bool = False
    moves_measured: bool = False
    is_decoded: bool = False

    def __post_init__(self) -> None:
        for name in (*_FLAGS, "measure"):
            check_flag(getattr(self, name), name)
        Options(infidelity=self.infidelity)  # This checks the budget.

    def loads(self, circuit: Circuit) -> bool:
        """Return whether a circuit starts in the pumped levels, as a lab runs any that measures.

        Unless it runs `from_ground`, that does not hold for a device with a fixed mapping, which says where it starts.
        """
        return self.from_ground or (self.is_decoded and bool(circuit.keys))

    @classmethod
    def of(cls, **keywords: Any) -> CompileOptions:  # noqa: ANN401
        """Check the keyword arguments of `optimize`, apart from the entangler."""
        known_names = [*_PULSE_OPTIONS, *_FLAGS, "infidelity"]
        for name in keywords:
            if name not in known_names:
                raise unknown_name_error("option", name, known_names)
        for_pulses = {name: value for name, value in keywords.items() if name in _PULSE_OPTIONS}
        for_circuit = {name: value for name, value in keywords.items() if name not in _PULSE_OPTIONS}
        return cls(Options(**for_pulses), **for_circuit)
