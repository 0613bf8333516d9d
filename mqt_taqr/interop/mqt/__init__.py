"""Everything that touches `mqt.qudits`, which is called the host here: the compiler pass, and circuits in and out.

Read `taqr_pass.py` first. `named_passes.py` and `pass_runner.py` run it from `QuditCompiler.compile`, and
`optimizer.py` compiles a whole circuit at once. `reading.py` and `writing.py` convert circuits, `hardware.py` turns a
backend into a `Machine`, and `provenance.py` records whether a gate names logical or physical levels.

A few words recur. A qudit's mapping gives the physical level of each logical level. A gate's mark is the mappings that
it was compiled for. A foreign pass is one of another package. Owed phases are those that such a pass has stored in the
backend in place of emitting them.
"""

# This runs the hook that registers the passes now, before any module that the hook needs is half imported.
import mqt.qudits  # noqa: F401
