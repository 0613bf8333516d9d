"""Adapters for other frameworks. Each is loaded on first use, and needs the extra of its own name."""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
