"""Keeps pickles readable: a compiled circuit of large qudits may hold an MS gate under this module's name."""

import sys
from importlib import import_module

sys.modules[f"{__name__}.ms"] = import_module("..machines.natives.ms", __package__)
