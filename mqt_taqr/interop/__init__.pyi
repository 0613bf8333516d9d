from . import bqskit, cirq, qiskit

__all__ = ["bqskit", "cirq", "qiskit"]
