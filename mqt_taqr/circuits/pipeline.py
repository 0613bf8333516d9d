"""The stages of the compiler, in order."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from .circuit import Circuit
from .job import Job
from .stages.lowering import lower_to_natives
from .stages.merging import merge_entanglers
from .stages.placing import place_levels
from .stages.playing import defer_and_play, play_gate_by_gate
from .stages.splitting import split_into_pairs

Stage: TypeAlias = Callable[[Circuit, Job], Circuit]


def stages_of(job: Job, *, gate_by_gate: bool = False) -> list[Stage]:
    """Return the stages that take a circuit on logical levels to one that the machine can play."""
    stages: list[Stage] = [place_levels]
    if job.entangler is not None:
        stages.append(split_into_pairs)
        if job.merge:
            stages.append(merge_entanglers)
        stages.append(lower_to_natives)
    stages.append(play_gate_by_gate if gate_by_gate else defer_and_play)
    return stages


def compile_circuit(circuit: Circuit, job: Job, *, gate_by_gate: bool = False) -> Circuit:
    """Run the stages."""
    for stage in stages_of(job, gate_by_gate=gate_by_gate):
        circuit = stage(circuit, job)
    return circuit
