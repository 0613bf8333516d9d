"""Reading and writing files: matrices, devices, machines, circuits, pulse lists and schedules.

The manual's page on file formats describes them. Read `storage.py` first, through which all bytes pass, and then
`cells.py`, which splits a text into a table. Each subpackage starts at its `reader.py`.
"""

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
