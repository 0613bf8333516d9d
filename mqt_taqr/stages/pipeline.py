"""The stages of the compiler, in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeAlias

from ..circuits.circuit import Circuit, count_entanglers
from ..errors import TAQRError
from .job import Job
from .lowering import least_entanglers, lower_to_natives
from .merging import merge_entanglers
from .narrowing import narrow_to_inputs
from .placing import place_levels
from .playing import defer_and_play, play_gate_by_gate
from .restoring import restore_devices
from .routing import route_qudits
from .splitting import split_into_pairs

Stage: TypeAlias = Callable[[Circuit, Job], Circuit]


def arranging_stages(job: Job) -> list[Stage]:
    """Return the stages that decide which gates there are to lower."""
    stages: list[Stage] = [place_levels, narrow_to_inputs]
    merging: list[Stage] = [merge_entanglers] if job.lowers and job.merge else []
    if job.lowers:
        stages += [split_into_pairs, narrow_to_inputs, *merging]
    if job.coupling.pairs is not None:
        stages += [route_qudits, *merging]
    return stages


def lowering_stages(job: Job) -> list[Stage]:
    """Return the stages that leave only native entanglers."""
    return [lower_to_natives, narrow_to_inputs] if job.lowers else []


def playing_stages(job: Job) -> list[Stage]:
    """Return the stages that leave only pulses between those."""
    return [play_gate_by_gate if job.gate_by_gate else defer_and_play, restore_devices]


def compile_circuit(circuit: Circuit, job: Job) -> Circuit:
    """Take a circuit on logical levels to one that the machine can play.

    The stages choose greedily. So that no option can cost an entangler, the job also runs without it, as far as that
    could still win.
    """
    best = _run(circuit, job, [*arranging_stages(job), *lowering_stages(job)])
    for simpler in job.simpler() if all(operation.is_gate for operation in circuit.operations) else []:
        with suppress(TAQRError):  # A qubit on a larger device may need its spare levels.
            count = count_entanglers(best.operations)
            if (
                count > 0
                and least_entanglers(arranged := _run(circuit, simpler, arranging_stages(simpler)), simpler) < count
            ):
                rival = _run(arranged, simpler, lowering_stages(simpler))
                if count_entanglers(rival.operations) < count:
                    best, job = rival, simpler
    compiled = _run(best, job, playing_stages(job))
    job.warn_of_doubts(compiled)
    return compiled


def _run(circuit: Circuit, job: Job, stages: Sequence[Stage]) -> Circuit:
    for stage in stages:
        circuit = stage(circuit, job)
    return circuit
