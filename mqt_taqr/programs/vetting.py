"""What is found out about a program before it is written for a lab: whether it is right."""

from __future__ import annotations

from ..errors import TAQRError
from .program import Program


def vet_program(program: Program) -> str:
    """Verify a program, and return sentences that say how close it is to its source, or why that is not known.

    Raises:
        TAQRError: If it is wrong, which is a fault of the compiler.
    """
    try:
        report = program.verify()
    except TAQRError as error:  # A gate that is kept may have no matrix.
        return f"Not verified. {error}"
    if not report:
        raise TAQRError(f"The compiled circuit is wrong, so nothing was written. Please report this. {report}")
    if report.max_infidelity is None:
        return f"Verified. The whole circuit's deviation is {report.error:.1e}."
    return f"Verified. The whole circuit's infidelity is {report.infidelity:.3g}."
