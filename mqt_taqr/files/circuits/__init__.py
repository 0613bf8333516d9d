"""Circuits as DITQASM, the text format of MQT Qudits, and as OpenQASM, which is only read.

Read `reader.py` first, which tells the two apart. `statements.py` divides DITQASM into statements, and `ditqasm.py`
turns those into operations. `writer.py` goes the other way, and `notes.py` has the comments that hold a layout.
"""
