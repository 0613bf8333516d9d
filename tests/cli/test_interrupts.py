import signal
import subprocess
import sys

import pytest

from mqt_taqr.cli.interrupts import postponing_stops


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


INTERRUPTED_IMPORT = """
import runpy, signal, sys

class Interrupter:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt as error:
                raise {raised}

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
sys.argv = ["taqr", "devices"]
runpy.run_module("mqt_taqr", run_name="__main__")
"""


@pytest.mark.parametrize(("module", "raised"), [("wrapt", "error"), ("typer", "error"), ("networkx", "ImportError()")])
def test_ctrl_c_while_the_command_loads_gives_no_traceback(module, raised):
    script = INTERRUPTED_IMPORT.format(module=module, raised=raised)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


DROPPED_STOP = """
import signal, sys, time
from mqt_taqr.cli.interrupts import exiting_on_stops

class Finaliser:
    def __del__(self):
        signal.raise_signal({stop})

def in_a_finaliser():
    Finaliser()

def in_a_library():
    try:
        signal.raise_signal({stop})
    except BaseException:
        pass

signal.signal(signal.SIGINT, signal.default_int_handler)
with exiting_on_stops():
    try:
        {drop}()
        for _ in range(2000):
            time.sleep(0.01)
        print("not stopped")
    finally:
        for _ in range(30):
            time.sleep(0.01)
        print("cleaned up")
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("drop", ["in_a_finaliser", "in_a_library"])
def test_a_stop_that_is_dropped_comes_again_but_spares_the_cleaning_up(drop, stop):
    script = DROPPED_STOP.format(drop=drop, stop=int(stop))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (128 + stop, "cleaned up\n", "")
