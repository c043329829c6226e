"""Compiles ext/. Everything else about the package is in pyproject.toml."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march: ext/cpu.h picks the instruction set at run time.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-fopenmp-simd", "-ffp-contract=fast", "-fno-math-errno"]

kernels = Extension(
    "eegtool.kernels._compiled",
    ["ext/compiled.pyx"],
    include_dirs=["ext"],
    depends=[header.as_posix() for header in Path("ext").glob("*.h")],
    extra_compile_args=FLAGS,
)
directives = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}
setup(ext_modules=cythonize([kernels], build_dir="build/cython", compiler_directives=directives))
