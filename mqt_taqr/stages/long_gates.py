"""The one warning for gates that are too large for a fit, and have no structure that would make up for that."""

from __future__ import annotations

from collections.abc import Callable

from ..circuits.operations import Operation
from ..errors import warn

# A gate is long if it has at least so many pieces, and takes so many times the entanglers of a fit.
_PIECES, _TIMES = 200, 4


class LongGates:
    """Collects such gates."""

    def __init__(self) -> None:
        self._found: list[tuple[float, float, object]] = []

    def note(self, gate: Operation, pieces: int, counts: Callable[[], tuple[float, float]]) -> None:
        """Note a gate if it is long. `counts` returns its entanglers, and the fewest that a general one can take."""
        entanglers, least = counts() if pieces >= _PIECES else (0, 0)
        if entanglers > _TIMES * least > 0:
            self._found.append((entanglers, least, gate.name))

    def report(self, *, searches: bool) -> None:
        """Warn of the longest one."""
        if not self._found:
            return
        entanglers, least, name = max(self._found, key=lambda own: own[0])
        others = f" {len(self._found) - 1} more are like it." * (len(self._found) > 1)
        search = ' With method="search", gates of up to 36 amplitudes are fitted.' * (not searches)
        warn(
            f"{name} has no structure that the compiler knows, and is too large for a fit. It takes about "
            f"{entanglers:,.0f} entanglers, where {least:,.0f} or a few times that would do.{others} It helps to write "
            f"it as a product of gates on fewer qudits or levels, such as Trotter steps, or with controls.{search}"
        )
