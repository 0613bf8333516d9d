from .circuits.reader import read_circuit
from .circuits.writer import write_circuit
from .devices.reader import read_device
from .machines.reader import read_machine
from .machines.writer import write_machine
from .matrices.reader import read_matrix
from .pulse_files import write_pulses
from .pulse_reading import read_pulses
from .schedule_files import write_schedule
from .schedule_reading import read_schedule

__all__ = [
    "read_circuit",
    "read_device",
    "read_machine",
    "read_matrix",
    "read_pulses",
    "read_schedule",
    "write_circuit",
    "write_machine",
    "write_pulses",
    "write_schedule",
]
