"""Builds the kernel. All else about the package is in pyproject.toml."""

import runpy
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FOLDER = Path("gnsspos/estimation/kernel")


class Optimised(build_ext):
    """The vector loops need unrolling, which some Pythons' own flags leave out."""

    def build_extension(self, extension):
        if self.compiler.compiler_type != "msvc":
            extension.extra_compile_args += ["-O3", "-g0"]
        super().build_extension(extension)


def kernel():
    tools = runpy.run_path(str(FOLDER / "checksum.py"))
    sources = tools["sources"](FOLDER)
    extension = Extension(
        "gnsspos.estimation.kernel.compiled",
        [(FOLDER / "compiled.pyx").as_posix()],
        include_dirs=[FOLDER.as_posix()],
        depends=[path.as_posix() for path in sources],
        define_macros=[("SOURCE_CHECKSUM", f"{tools['checksum'](sources)}UL")],
    )
    # Always afresh: going by files' dates could put a new checksum on old code.
    [extension] = cythonize([extension], build_dir="build", force=True, quiet=True)
    extension.optional = True  # with no compiler, the install goes on without it
    return extension


setup(ext_modules=[kernel()], cmdclass={"build_ext": Optimised})
