"""Figures. Each function draws on `ax`, or on a new figure of a fitting size, and returns the axes."""

from .charts import decay, elimination, methods
from .level_diagram import transitions
from .pulse_score import score

__all__ = ["decay", "elimination", "methods", "score", "transitions"]
