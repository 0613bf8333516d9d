"""Figures. Each function draws on `ax`, or on a new figure of a fitting size, and returns the axes."""

from .charts import decay, elimination, methods
from .circuit_diagram import circuit
from .level_diagram import transitions
from .pulse_score import score

__all__ = ["circuit", "decay", "elimination", "methods", "score", "transitions"]
