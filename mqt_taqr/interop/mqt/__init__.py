"""Everything that touches `mqt.qudits`, which is called the host here: the compiler pass, and circuits in and out.

Read `taqr_pass.py` first. `named_passes.py` and `pass_runner.py` run it from `QuditCompiler.compile`, and
`optimizer.py` compiles a whole circuit at once. `reading.py` and `writing.py` convert circuits, `hardware.py` turns a
backend into a `Machine`, and `provenance.py` records whether a gate names logical or physical levels.

A few words recur. A qudit's mapping gives the physical level of each logical level. A gate's mark is the mappings that
it was compiled for. A foreign pass is one of another package. Owed phases are those that such a pass has stored in the
backend in place of emitting them.

The gates that we emit avoid these traps of the host:

- A dagger is lost on export. We emit the opposite angle, a matrix, or a CSum between two permutations of its target.
- The constructors add 4π to an `R.theta` or a `VirtRz.phi` under 0.2π, which inflates `R.cost`. We keep the true angle.
- `LS` and `MS` are simulated from `theta`, but exported from the list that they were given. We make the two agree.
- A matrix is applied in rising order of qudit, which garbles a reversed MS or LS of mixed dimensions. Ours rise.
"""

# This runs the hook that registers the passes now, before any module that the hook needs is half imported.
import mqt.qudits  # noqa: F401
