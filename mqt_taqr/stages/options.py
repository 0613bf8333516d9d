"""The options of the circuit compiler, for every entry point."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from ..errors import unknown
from ..synthesis.options import Options, check_flag

_FLAGS = ("from_ground", "relabel", "merge", "spare_levels", "progress")


@dataclass(frozen=True)
class CompileOptions:
    """Checked options, which `compile` explains.

    Attributes:
        pulses: How one-qudit gates are decomposed. Its `weight`, `pi_time` and `basis` are for those entry points that
            build their machine from a backend.
        measured: What a qudit whose last operation is a measurement may do at the end: "stay" as it started, "move" to
            another place, or "relabel" its levels too. Only `compile` allows the last, since its results go through
            `decode`. It alone also leaves out a circuit's own SWAP gates.
    """

    pulses: Options = Options()  # noqa: RUF009
    from_ground: bool = False
    relabel: bool = False
    merge: bool = True
    spare_levels: bool = False
    infidelity: float = 0.0
    progress: bool = False
    measured: Literal["stay", "move", "relabel"] = "stay"

    def __post_init__(self) -> None:
        for name in _FLAGS:
            check_flag(getattr(self, name), name)
        Options(infidelity=self.infidelity)

    @classmethod
    def of(cls, **keywords: Any) -> CompileOptions:  # noqa: ANN401
        """Check the keyword arguments of `optimize`, apart from the entangler."""
        for_pulses, others = ("method", "weight", "pi_time", "basis"), (*_FLAGS, "infidelity")
        for name in keywords.keys() - {*for_pulses, *others}:
            raise unknown("option", name, [*for_pulses, *others])
        pulses = Options(**{name: keywords.pop(name) for name in for_pulses if name in keywords})
        return cls(pulses, **keywords)
