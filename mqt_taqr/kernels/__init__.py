"""The loops that are compiled, if the package was installed with a C compiler.

The build turns each `name.py` into the extension `_name`. Without those, `sabre.py` runs as it stands, and NumPy and
LAPACK do the work of `givens.py` and `ansatz.py`. The environment variable TAQR_KERNELS=0 forces that.

Attributes:
    givens: The compiled module, or None.
    sabre: The compiled module, or else its source.
    STATUS: Which of them is in use, in words.
"""

from __future__ import annotations

import os
import zlib
from pathlib import Path
from typing import Any


def _load() -> tuple[Any, Any, str]:
    if os.environ.get("TAQR_KERNELS") == "0":
        reason = "TAQR_KERNELS is 0"
    else:
        try:
            from . import _givens, _sabre  # type: ignore[attr-defined]
        except ImportError:
            reason = "it was installed without a C compiler"
        else:
            # A checkout can hold extensions that were built from other sources.
            sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("[a-z]*.p[xy]*")))
            if all(zlib.crc32(sources) == module.SOURCE_CHECKSUM for module in (_givens, _sabre)):
                return _givens, _sabre, "compiled kernels"
            reason = "its kernels have changed since it was installed"
    from . import sabre as plain_sabre

    return None, plain_sabre, f"no compiled kernels, because {reason}"


givens, sabre, STATUS = _load()


def load_ansatz() -> Any:  # noqa: ANN401
    """Return the compiled module for fits, or None. Only a fit waits for it to load."""
    if givens is None:
        return None
    from . import _ansatz  # type: ignore[attr-defined]

    return _ansatz
