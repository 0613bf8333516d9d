"""Random experiments from every framework, on random machines and with random options, replayed from the schedule."""

import os

import pytest

import mqt_taqr as taqr
from tests.experiments import random_case
from tests.replay import distance

# A reset that is routed, levels that LS pins, and an unused qudit that ends on a device with another pumped level.
ONCE_WRONG = [991, 1368, 2380, 3036, 3102, 3865]


@pytest.mark.parametrize("seed", sorted({*range(int(os.environ.get("DIFFERENTIAL_CASES", "60"))), *ONCE_WRONG}))
def test_a_schedule_plays_its_experiment(seed, tmp_path):
    steps, dims, circuit, machine, options = random_case(seed, tmp_path)
    program = taqr.compile(circuit, machine, **options)
    assert distance(steps, dims, program, from_ground=options["from_ground"]) < 1e-6
    assert program.verify()
