import math
import multiprocessing
import os
import time

import pytest

from mqt_taqr.cli.workers import run_with_time_limit

# Other tests leave threads behind, and Python then warns of each fork.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def test_a_call_gives_its_result_or_the_reason_that_it_has_none():
    assert run_with_time_limit(60, math.sqrt, 4) == 2
    assert run_with_time_limit(60, int, "x").startswith("failed: ValueError: ")
    assert run_with_time_limit(60, os._exit, 1).startswith("failed: ")
    assert run_with_time_limit(0.01, time.sleep, 600) == "over 0.01 s"
    assert not multiprocessing.active_children()
