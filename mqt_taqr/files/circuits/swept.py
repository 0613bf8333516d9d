"""Gates of DITQASM whose angles depend on inputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...circuits.matrices.precision import check_lowerable
from ...circuits.operations import Gate, Operation, Source, as_matrix
from ...circuits.sweeps.evolutions import NOT_LINEAR, Target, evolutions_of, swept_pulse, turned
from ...circuits.sweeps.linear import Linear, Values
from ...errors import TAQRError
from ...interop.instructions import Instruction, operation_of
from ...synthesis.checks import Matrix


def swept_operations(instruction: Instruction, sizes: Sequence[int], source: Source) -> list[Operation]:
    """Return what a checked instruction does, whose last parameter or two are `Linear`."""
    name, _, parameters, controls = instruction

    def at(angle: float) -> Gate:
        gate = operation_of(instruction._replace(parameters=[*parameters[:-1], angle]), sizes, source)
        if not isinstance(gate, Gate):
            raise TAQRError("It is too large to have a parameter.")
        return gate

    qudits = tuple(instruction.targets) if name == "rxy" else at(0.0).qudits
    target = Target(qudits, tuple(sizes[qudit] for qudit in qudits), tuple(controls), source)
    check_lowerable(target.sizes[0] * target.sizes[-1] ** (len(qudits) - 1), "A gate with a parameter")
    if name == "rxy":
        return swept_pulse(min(parameters[:2]), max(parameters[:2]), parameters[2], parameters[3], target)
    if name == "cx":
        return turned([at(0.0)], parameters[1], parameters[-1], target.one(1))

    def matrix_at(point: Mapping[str, float]) -> Matrix:
        return as_matrix(at(Values(point.items()).of(parameters[-1])).on_targets(sizes))

    assert isinstance(parameters[-1], Linear)
    if (found := evolutions_of(matrix_at, list(map(str, parameters[-1].terms)), target)) is None:
        raise TAQRError(NOT_LINEAR)
    return found
