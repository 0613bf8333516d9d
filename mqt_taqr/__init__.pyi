from . import devices, files, gates, interop, plot, rb
from .circuits.timing import Schedule, ScheduledGate
from .compiler.fake_backend import FakeBackend
from .compiler.named_passes import register
from .compiler.optimizer import optimize
from .compiler.preparation import prepare_circuit
from .compiler.scheduling import schedule
from .compiler.taqr_pass import TAQRPass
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
    "Schedule",
    "ScheduledGate",
    "Scheme",
    "TAQRError",
    "TAQRPass",
    "TAQRWarning",
    "decompose",
    "decompose_many",
    "devices",
    "files",
    "gates",
    "interop",
    "optimize",
    "plot",
    "prepare_circuit",
    "prepare_state",
    "rb",
    "register",
    "schedule",
    "static_scheme",
    "to_optics",
    "verify",
]
