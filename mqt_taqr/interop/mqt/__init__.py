"""Everything that touches `mqt.qudits`."""

# This runs the hook that registers the passes now, before any module that the hook needs is half imported.
import mqt.qudits  # noqa: F401
