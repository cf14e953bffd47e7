"""Builds each native/NAME.pyx into digitline._native.NAME."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# DIGITLINE_CHECKED=1 builds with bounds checks and AddressSanitizer.
CHECKED = os.environ.get("DIGITLINE_CHECKED") == "1"
SANITIZER = ["-fsanitize=address", "-fno-omit-frame-pointer", "-g"] if CHECKED else []
# Without fused multiply-adds, every instruction set rounds alike and gives the same digits.
FLAGS = [
    "-O3",
    "-g0",
    "-fno-wrapv",
    "-fno-trapping-math",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-Wno-psabi",
]
NATIVE = Path("native")

extensions = [
    Extension(
        f"digitline._native.{source.stem}",
        [source.as_posix()],
        include_dirs=[NATIVE.name],
        depends=[header.as_posix() for header in sorted(NATIVE.glob("*.h"))],
        extra_compile_args=FLAGS + SANITIZER,
        extra_link_args=SANITIZER,
    )
    for source in sorted(NATIVE.glob("*.pyx"))
]

setup(
    packages=[*find_packages("service"), "digitline.server.page", "digitline.templates"],
    package_dir={"": "service", "digitline.templates": "templates"},
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/cython",
        include_path=[NATIVE.name],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
