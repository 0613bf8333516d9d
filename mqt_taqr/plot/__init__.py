"""Pictures of devices, pulses, circuits, machines and counts.

Each public function draws on `ax`, or on a new figure of a fitting size, and returns the axes.

Read `style.py` first, for what they share, and then `charts.py`, which has the simplest. `circuit_diagram.py` draws
circuits and schedules, with the symbols that `symbols.py` chooses. `pictures.py` makes the files of the command.
"""

from .charts import counts, decay, elimination, methods
from .circuit_diagram import circuit
from .level_diagram import transitions
from .machine_map import machine
from .pulse_score import score

__all__ = ["circuit", "counts", "decay", "elimination", "machine", "methods", "score", "transitions"]
