"""Single-qudit gates as pulses on allowed transitions: transition-aware QR (TAQR) for MQT Qudits.

Importing this package registers its passes with `mqt.qudits.compiler.QuditCompiler`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import devices, gates
from .compiler.optimizer import optimize
from .compiler.taqr_pass import TAQRPass, register
from .compiler.taqr_pass import register_built_in_passes as _register_built_in_passes
from .compiler.verification import Report, verify
from .errors import TAQRError, TAQRWarning
from .synthesis.api import decompose, prepare_state
from .synthesis.batch import DecompositionBatch, decompose_many
from .synthesis.photonics import BeamSplitter, PhaseShifter, to_optics
from .synthesis.result import Decomposition, Rotation
from .synthesis.static import Scheme, static_scheme

__all__ = [
    "BeamSplitter",
    "Decomposition",
    "DecompositionBatch",
    "FakeBackend",
    "PhaseShifter",
    "Report",
    "Rotation",
    "Scheme",
    "TAQRError",
    "TAQRPass",
    "TAQRWarning",
    "decompose",
    "decompose_many",
    "devices",
    "files",
    "gates",
    "optimize",
    "plot",
    "prepare_state",
    "register",
    "static_scheme",
    "to_optics",
    "verify",
]

_register_built_in_passes()

if _TYPE_CHECKING:
    from . import files, plot
    from .compiler.fake_backend import FakeBackend
else:

    def __getattr__(name: str) -> object:
        # A user of the pass need not wait for these, which bring in matplotlib and the host's simulators.
        if name in ("files", "plot"):
            return _import_module(f".{name}", __name__)
        if name == "FakeBackend":
            return _import_module(".compiler.fake_backend", __name__).FakeBackend
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
