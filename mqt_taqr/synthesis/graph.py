"""Stored pickles of a `Scheme` or a `DecompositionBatch` look for their graph's class here."""

from ..graphs.graph import TransitionGraph

__all__ = ["TransitionGraph"]
