"""Random experiments from every framework, on random machines and with random options, replayed from the schedule."""

import os

import pytest

import mqt_taqr as taqr
from tests.experiments import random_case, random_wide_case
from tests.replay import distance

# A reset that is routed, levels that LS pins, and an unused qudit that ends on a device with another pumped level.
ONCE_WRONG = [991, 1368, 2380, 3036, 3102, 3865]
CASES = int(os.environ.get("DIFFERENTIAL_CASES", "60"))


def check(steps, dims, circuit, machine, options):
    program = taqr.compile(circuit, machine, **options)
    assert distance(steps, dims, program, from_ground=options["from_ground"]) < 1e-6
    assert program.verify()


@pytest.mark.parametrize("seed", sorted({*range(CASES), *ONCE_WRONG}))
def test_a_schedule_plays_its_experiment(seed, tmp_path):
    check(*random_case(seed, tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(CASES // 10))
def test_so_does_one_with_many_controls(seed):
    check(*random_wide_case(seed))
