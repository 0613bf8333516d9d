"""Keeps pickles readable: compiled circuits of MQT Qudits and Cirq hold native gates under this module's name."""

import sys
from importlib import import_module

for _name in ("cex", "csum", "cz", "ls", "matrix", "ms"):
    sys.modules[f"{__name__}.{_name}"] = import_module(f"..machines.natives.{_name}", __package__)
