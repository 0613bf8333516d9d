"""Randomised benchmarking: random gate sequences that multiply to the identity, and the fit of their decay.

Read `drawing.py` first, which makes the sequences from the random gates of `designs.py`. `decay.py` fits the results.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
