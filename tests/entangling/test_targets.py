"""The most entanglers that each workload may take."""

import numpy as np
import pytest

from benchmarks.circuits import cases
from tests.oracle import check_columns, check_lowered, infidelity, is_local

GROUPS = ("merging", "inputs", "structure", "fits", "machines")
# These searches take 10 s and more each. The benchmark holds them to their targets.
SLOW = [("Haar", 6), ("hopping", 3)]


def toffoli_columns(case):
    """Return a few columns of a Toffoli gate, whose whole matrix would be too large."""
    states = np.random.default_rng(0).normal(size=(*case.dimensions, 2))
    wanted, active = states.copy(), (1,) * (case.qudits - 1)
    wanted[active] = np.roll(states[active], 1, axis=0)
    return states.reshape(-1, 2), wanted.reshape(-1, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [c for group in GROUPS for c in cases(group) if (c.workload, c.d) not in SLOW or not c.options], ids=str
)
def test_target(case):
    arguments, backend = case.arguments(), case.backend()
    entangler = arguments["entangler"]
    for seed in range(1 if "method" in arguments or case.qudits > 2 else 3):
        compiled = case.compiled(seed)
        if (state := case.state(seed)) is not None:
            check_columns(compiled, state[:, None], case.dimensions, backend, entangler)
        elif "infidelity" in arguments:
            assert infidelity(compiled, case.circuit(seed), backend, entangler) <= arguments["infidelity"]
        elif case.workload == "Toffoli":
            states, wanted = toffoli_columns(case)
            check_columns(compiled, wanted, case.dimensions, backend, entangler, states=states)
        else:
            check_lowered(compiled, case.circuit(seed), backend, entangler, from_ground="from_ground" in arguments)
        assert sum(not is_local(gate) for gate in compiled.instructions) <= case.target
