"""Lowering the entangling gates of a circuit, and building the native gates that come of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from mqt.qudits.quantum_circuit import gates as host

from ..circuits.lowering.gates import MAX_AMPLITUDES, local_tolerance, lower_gate
from ..circuits.lowering.steps import MS, CEx, Step, renumbered
from ..errors import TAQRError
from ..synthesis.checks import check_unitary
from ..synthesis.options import Options
from .entanglers import Action, Footprint
from .hardware import Qudit
from .host_gates import GateName, own_matrix, parameters_of
from .provenance import mark, physical_levels

if TYPE_CHECKING:
    from mqt.qudits.quantum_circuit import QuantumCircuit
    from mqt.qudits.quantum_circuit.gate import Gate


class NativeEntangler(NamedTuple):
    """A CEx or an MS gate on physical levels."""

    step: CEx | MS

    def footprints(self) -> dict[int, Footprint]:
        """Return the footprint on each qudit. A CEx may follow its control level, but must stay on its transition."""
        return {
            index: Footprint(levels, (), True) if len(levels) == 1 else Footprint(levels, (levels,), False)
            for index, levels in self.step.touched().items()
        }

    def followed(self, moved: Mapping[int, tuple[int, ...]]) -> NativeEntangler:
        """Return the gate once the levels of its restatable qudits have moved to `moved[qudit][level]`."""
        step = self.step
        if isinstance(step, CEx):
            step = step._replace(control_level=moved[step.control][step.control_level])
        return NativeEntangler(step)

    def on_physical_levels(self, circuit: QuantumCircuit, qudits: Mapping[int, Qudit]) -> Gate:
        """Return the gate as it is played, as part of `circuit`."""
        step, lines = self.step, list(self.step.touched())
        sizes = [circuit.dimensions[index] for index in lines]
        gate: Gate
        if isinstance(step, CEx):
            gate = host.CEx(
                circuit, f"CEx{sizes}", lines, [step.lev_a, step.lev_b, step.control_level, step.phi], sizes
            )
        else:
            gate = host.MS(circuit, f"MS{sizes}", lines, [step.theta], sizes)
        return mark(gate, {index: qudits[index].mapping for index in lines})


def lowered(
    gate: Gate, action: Action, name: GateName, qudits: Mapping[int, Qudit], options: Options
) -> tuple[list[Step], float]:
    """Return the steps that play an entangling gate on physical levels, and the tolerance of its one-qudit gates."""
    sites = {index: physical_levels(gate, index, qudits[index]) for index in gate.reference_lines}
    native = _as_it_stands(gate, sites, qudits, options.entangler)
    if native is not None:
        return [native], options.atol

    lines = [*action.targets, *action.controls]
    graphs = [qudits[index].graph for index in lines]
    sizes = [qudits[index].graph.size for index in action.targets]
    # With several controls, no matrix is built on more than the target and one of them.
    largest_control = max((qudits[index].graph.size for index in action.controls), default=1)
    size = math.prod(sizes)
    if size * largest_control > MAX_AMPLITUDES:
        raise TAQRError(
            f"{name} has {size * largest_control:,} amplitudes; the limit for lowering is {MAX_AMPLITUDES}."
        )

    given = own_matrix(gate, name) if isinstance(gate, host.RandU) else action.tensor.reshape(size, size)
    matrix, tol = check_unitary(given, size, options.atol, name)
    level_on = [np.argsort(sites[index]) for index in action.targets]
    physical = matrix.reshape(sizes * 2)[np.ix_(*level_on, *level_on)].reshape(size, size)
    control_levels = [sites[index][level] for index, level in action.controls.items()]
    try:
        steps = lower_gate(physical, control_levels, graphs, options, tol)
    except TAQRError as error:
        raise TAQRError(f"{name} cannot be lowered. {error}") from None
    return renumbered(steps, lines), local_tolerance(tol)


def _as_it_stands(
    gate: Gate, sites: Mapping[int, tuple[int, ...]], qudits: Mapping[int, Qudit], entangler: str | None
) -> CEx | MS | None:
    """Return a gate that is native on its physical levels already, without a look at its matrix."""
    if entangler == "cex" and isinstance(gate, host.CEx):
        (control, target), (low, high, level, phi) = gate.reference_lines, parameters_of(gate)
        a, b = sites[target][low], sites[target][high]
        if (a, b) not in qudits[target].graph.costs:
            return None
        phi = (phi if a < b else -phi) + (math.pi if gate.dagger else 0.0)
        return CEx(control, target, sites[control][level], min(a, b), max(a, b), phi % math.tau)
    if entangler == "ms" and isinstance(gate, host.MS) and not gate.dagger:
        first, second = sorted(gate.reference_lines)
        in_order = gate.dimensions == [len(sites[first]), len(sites[second])]
        in_place = all(sorted(levels[:2]) == [0, 1] for levels in sites.values())
        if in_order and in_place and 0 <= gate.theta <= math.tau:
            return MS(first, second, float(gate.theta))
    return None
