from . import bqskit, cirq

__all__ = ["bqskit", "cirq"]
