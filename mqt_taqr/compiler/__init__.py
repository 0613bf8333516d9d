"""Everything that touches `mqt.qudits`."""
