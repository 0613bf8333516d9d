"""Circuits of Cirq: `optimize` compiles a whole one, and `to_pulses` only its one-qudit gates."""

from ..shared import missing_extra

try:
    import cirq as _cirq  # noqa: F401
except ImportError as error:
    raise missing_extra("cirq") from error

from .gates import EntanglerGate, PhaseGate, PulseGate
from .optimizer import optimize
from .pulses import to_pulses

__all__ = ["EntanglerGate", "PhaseGate", "PulseGate", "optimize", "to_pulses"]
