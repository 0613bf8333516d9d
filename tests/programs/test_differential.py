"""Random experiments from every framework, on random machines and with random options, replayed from the schedule."""

import os

import numpy as np
import pytest

import mqt_taqr as taqr
from tests.experiments import random_case, random_wide_case, with_lab_figures
from tests.replay import check_times, distance, read_table
from tests.replay_openqasm import read_openqasm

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


@pytest.mark.parametrize("seed", range(CASES // 2))
def test_so_do_its_files_on_a_machine_with_all_figures(seed, tmp_path):
    steps, dims, circuit, machine, options = random_case(10_000 + seed, tmp_path)
    machine = with_lab_figures(np.random.default_rng(seed), machine)
    program = taqr.compile(circuit, machine, **options)
    assert program.verify()
    for name in ("table.csv", "table.json", "table.qasm"):
        taqr.files.write_schedule(program, tmp_path / name)

    table = read_table(tmp_path / "table.csv")
    check_times(table, machine)
    in_openqasm = read_openqasm((tmp_path / "table.qasm").read_text(encoding="utf-8"), machine)
    played = [row for row in table.operations if row.name != "Wait"]
    assert [row.start for row in in_openqasm.operations] == pytest.approx([row.start for row in played])
    for rows in (table, in_openqasm):
        assert distance(steps, dims, program, from_ground=options["from_ground"], table=rows) < 1e-6

    assert taqr.files.read_schedule(tmp_path / "table.json") == program.schedule
    assert taqr.files.read_schedule(tmp_path / "table.csv").operations == program.schedule.operations
    assert taqr.verify(circuit, tmp_path / "table.csv", machine)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(CASES // 10))
def test_so_does_one_with_many_controls(seed):
    check(*random_wide_case(seed))
