"""Adapters for other frameworks: their circuits in and out, and a thin compiler pass for each.

`mqt/` is the adapter for MQT Qudits; read `mqt/taqr_pass.py` first. The adapters for Cirq, Qiskit and BQSKit are loaded
on first use, and each needs the extra of its own name. `instructions.py` has the gates that circuit files name.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
