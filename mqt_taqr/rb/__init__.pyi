from .decay import Decay, GateError, fit, gate_error
from .drawing import Sequence, sequences

__all__ = ["Decay", "GateError", "Sequence", "fit", "gate_error", "sequences"]
