"""Single-qudit gates as pulses on allowed transitions: transition-aware QR (TAQR) for MQT Qudits.

Importing this package registers its passes with `mqt.qudits.compiler.QuditCompiler`, whichever of the two is imported
first. The public names are listed in `__init__.pyi`, and each is loaded on first use.

To learn the code, read `synthesis/` for the paper. For whole circuits, read `api.py` and then `stages/pipeline.py`.
"""

import sys as _sys

try:
    import lazy_loader as _lazy_loader
    import wrapt as _wrapt

    __getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
except KeyboardInterrupt:
    # The command can handle Ctrl-C itself only once this file has run. Under `python -m`, its name is still "-m".
    if _sys.argv and _sys.argv[0].endswith(("-m", "taqr", "taqr.exe")):
        _sys.exit(130)
    raise


def _register_passes(_module: object) -> None:
    from .interop.mqt.named_passes import register_built_in_passes

    register_built_in_passes()


# The hook is on the top package because its subpackages import each other. When `mqt.qudits.compiler` has just been
# imported, the gates that our passes need may be only half defined.
_wrapt.register_post_import_hook(_register_passes, "mqt.qudits")
