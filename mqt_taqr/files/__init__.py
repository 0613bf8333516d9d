"""Reading matrices and devices, and writing pulse lists. The manual's page on file formats describes them."""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
