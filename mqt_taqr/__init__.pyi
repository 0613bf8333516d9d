from . import devices, files, gates, interop, plot, rb
from .api import compile, schedule, verify
from .errors import TAQRError, TAQRWarning
from .interop.mqt.fake_backend import FakeBackend
from .interop.mqt.named_passes import register
from .interop.mqt.optimizer import optimize, prepare_circuit
from .interop.mqt.own_gates import barrier, evolve
from .interop.mqt.taqr_pass import TAQRPass
from .machines.entangler import Entangler
from .machines.machine import Machine
from .programs.program import Program
from .programs.scheduling import Schedule, ScheduledGate
from .synthesis.api import decompose, prepare_state
from .synthesis.batch import DecompositionBatch, decompose_many
from .synthesis.methods.static import Scheme, static_scheme
from .synthesis.photonics import BeamSplitter, PhaseShifter, to_optics
from .synthesis.result import Decomposition, Rotation
from .verification.report import Report

__all__ = [
    "BeamSplitter",
    "Decomposition",
    "DecompositionBatch",
    "Entangler",
    "FakeBackend",
    "Machine",
    "PhaseShifter",
    "Program",
    "Report",
    "Rotation",
    "Schedule",
    "ScheduledGate",
    "Scheme",
    "TAQRError",
    "TAQRPass",
    "TAQRWarning",
    "barrier",
    "compile",
    "decompose",
    "decompose_many",
    "devices",
    "evolve",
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
