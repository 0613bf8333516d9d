"""Compile `mqt_taqr/kernels` when the package is built. Without a C compiler the build goes on without them."""

from __future__ import annotations

import os
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension
from setuptools.errors import CCompilerError, ExecError, PlatformError

# Without fused multiplications, every processor rounds alike.
_FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=off"]


def build_kernels(kernels: Path) -> list[Path]:
    """Compile each `name.py` that has a `name.pxd` to the extension `_name` beside it, and return those files."""
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in sorted(kernels.glob("[a-z]*.p[xy]*"))))
    with tempfile.TemporaryDirectory() as folder:
        extensions = []
        for types in sorted(kernels.glob("*.pxd")):
            source = Path(folder, f"_{types.stem}.py")
            source.write_bytes(types.with_suffix(".py").read_bytes() + f"SOURCE_CHECKSUM = {checksum}\n".encode())
            shutil.copy(types, source.with_suffix(".pxd"))
            extensions.append(Extension(source.stem, [str(source)], extra_compile_args=_FLAGS))
        modules = cythonize(extensions, include_path=[folder], language_level=3, quiet=True)
        command = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
        command.build_lib, command.build_temp, command.parallel = folder, folder, len(modules)
        command.ensure_finalized()
        command.run()
        built = [kernels / Path(output).name for output in command.get_outputs()]
        for output, target in zip(command.get_outputs(), built, strict=True):
            target.unlink(missing_ok=True)  # A running program may have the old file mapped.
            shutil.copy(output, target)
        return built


class KernelsHook(BuildHookInterface):
    """Builds the kernels in the checkout, where the tests find them too, and puts them into the wheel."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Run before a wheel is built."""
        try:
            built = build_kernels(Path(self.root, "mqt_taqr", "kernels"))
        except (CCompilerError, ExecError, PlatformError) as error:
            self.app.display_warning(f"mqt_taqr will run without its compiled kernels: {error}")
            return
        build_data["artifacts"] += [f"/{path.relative_to(self.root).as_posix()}" for path in built]
        build_data["pure_python"], build_data["infer_tag"] = False, True


if __name__ == "__main__":
    build_kernels(Path(__file__).parent / "mqt_taqr" / "kernels")
