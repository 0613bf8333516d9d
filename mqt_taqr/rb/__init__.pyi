from .decay import Decay, fit
from .drawing import Sequence, sequences

__all__ = ["Decay", "Sequence", "fit", "sequences"]
