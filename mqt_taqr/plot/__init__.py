"""Figures. Each function draws on `ax`, or on a new figure of a fitting size, and returns the axes."""

from .charts import counts, decay, elimination, methods
from .circuit_diagram import circuit
from .level_diagram import transitions
from .machine_map import machine
from .pulse_score import score

__all__ = ["circuit", "counts", "decay", "elimination", "machine", "methods", "score", "transitions"]
