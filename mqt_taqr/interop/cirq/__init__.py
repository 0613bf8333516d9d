"""Circuits of Cirq: `optimize` compiles a whole one, and `to_pulses` only its one-qudit gates.

Read `reading.py` first, which turns a circuit of Cirq into our own form, and then `writing.py`, which goes back.
`gates.py` has our native gates as gates of Cirq. Their JSON is a stored format.
"""

from ..shared import missing_extra

try:
    import cirq as _cirq  # noqa: F401
except ImportError as error:
    raise missing_extra("cirq") from error

from .gates import EntanglerGate, PhaseGate, PulseGate
from .optimizer import optimize
from .pulses import to_pulses

__all__ = ["EntanglerGate", "PhaseGate", "PulseGate", "optimize", "to_pulses"]
