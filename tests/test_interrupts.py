import signal

import pytest

from mqt_taqr.interrupts import postponing_stops


def test_ctrl_c_is_kept_for_the_end_of_the_block():
    finished = []

    def interrupted_work():
        with postponing_stops():
            signal.raise_signal(signal.SIGINT)
            finished.append(True)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interrupted_work()
    finally:
        signal.signal(signal.SIGINT, before)
    assert finished
