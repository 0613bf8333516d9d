"""Adapters for other frameworks: their circuits in and out, and a thin compiler pass for each.

`mqt/` is the adapter for MQT Qudits; read `mqt/taqr_pass.py` first. The adapters for Cirq, Qiskit and BQSKit are loaded
on first use, and each needs the extra of its own name. `instructions.py` has the gates that circuit files name.

The options of `decompose` are checked by `Options` (`synthesis/options.py`), which they reach in three ways:

- Cirq's `to_pulses` and the pass for BQSKit hand any keyword to `Decomposer.of`, through `shared.QuditGraphs`.
- `TAQRPass` and `register` list the keywords that they take, and each builds an `Options` from them.
- Both functions `optimize` call `CompileOptions.of` (`stages/options.py`), which lists those that a whole circuit may
  have. The one for MQT Qudits lists its keywords too.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
