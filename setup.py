"""Builds each native/NAME.pyx into digitline._native.NAME.

A kernel that others call declares its classes in service/digitline/_native/NAME.pxd.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

# DIGITLINE_CHECKED=1 builds with bounds checks and AddressSanitizer.
CHECKED = os.environ.get("DIGITLINE_CHECKED") == "1"
SANITIZER = ["-fsanitize=address", "-fno-omit-frame-pointer", "-g", "-O1"] if CHECKED else []
# Without fused multiply-adds, every instruction set rounds alike and gives the same digits.
GCC_FLAGS = [  # clang takes them too
    "-O3",
    "-g0",
    "-fno-wrapv",
    "-fno-trapping-math",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-Wno-psabi",
]
MSVC_FLAGS = ["/O2", "/std:c11", "/fp:precise", "/D_USE_MATH_DEFINES"]
BUILD = "build/checked" if CHECKED else "build"  # so that neither reuses the other's objects
NATIVE = Path("native")
# Cython's memoryview support is most of each kernel's C. Sharing one copy compiles it once.
SHARED = "digitline._native._shared"


class BuildKernels(build_ext):
    """The flags depend on the compiler, which is known only now."""

    def build_extensions(self):
        is_msvc = self.compiler.compiler_type == "msvc"
        for extension in self.extensions:
            extension.extra_compile_args = MSVC_FLAGS if is_msvc else GCC_FLAGS + SANITIZER
            extension.extra_link_args = [] if is_msvc else SANITIZER
        super().build_extensions()


extensions = [
    Extension(
        f"digitline._native.{source.stem}",
        [source.as_posix()],
        include_dirs=[NATIVE.name],
        depends=[header.as_posix() for header in sorted(NATIVE.glob("*.h"))],
    )
    for source in sorted(NATIVE.glob("*.pyx"))
]
extensions.append(Extension(SHARED, ["_shared.c"]))

setup(
    packages=[*find_packages("service"), "digitline.server.page", "digitline.templates"],
    package_dir={"": "service", "digitline.templates": "templates"},
    ext_modules=cythonize(
        extensions,
        build_dir=f"{BUILD}/cython",
        shared_utility_qualified_name=SHARED,
        include_path=[NATIVE.name, "service"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
