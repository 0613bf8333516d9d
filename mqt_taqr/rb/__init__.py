"""Randomised benchmarking: random gate sequences that multiply to the identity, and the fit of their decay."""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
