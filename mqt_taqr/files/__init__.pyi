from .device_files import read_device
from .matrix_files import read_matrix
from .pulse_files import read_pulses, write_pulses

__all__ = ["read_device", "read_matrix", "read_pulses", "write_pulses"]
