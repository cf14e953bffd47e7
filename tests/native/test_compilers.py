"""Every compiler and instruction set gives the kernels the same bits."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(__file__).with_name("every_kernel.c")
NATIVE = Path(__file__).parents[2] / "native"
OPTIMISED = ("-O1", "-ffp-contract=off")
STRICT = ("-std=c11", "-D_POSIX_C_SOURCE=200809L", "-pedantic-errors", "-DDIGITLINE_PLAIN_C")
PORTABLE, ARM_DOT = "0", "3"  # simd.h's paths


def need(program):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    return program


def build(folder, compiler, *flags):
    program = folder / "kernels"
    command = [need(compiler), *flags, f"-I{NATIVE}", SOURCE, "-o", program, "-lm"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return program


def run(*command, cap=""):
    """Each kernel's hash, and the path that was chosen."""
    environment = os.environ | {"DIGITLINE_SIMD": cap}
    done = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    return done.stdout.splitlines(), done.stderr


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """From standard C, with no extension and no optimisation."""
    hashes, path = run(build(tmp_path_factory.mktemp("plain"), "cc", *STRICT, "-ffp-contract=off"))
    assert path == PORTABLE
    assert len({line.split()[1] for line in hashes}) == len(hashes) > 10
    return hashes


@pytest.mark.parametrize("compiler", ["gcc", "clang", "tcc"])
def test_each_compiler_on_each_path(compiler, expected, tmp_path):
    program = build(tmp_path, compiler, *OPTIMISED)
    for cap in "", "avx2", "portable":
        assert run(program, cap=cap)[0] == expected


def test_arm_with_and_without_the_dot_product(expected, tmp_path):
    qemu = need("qemu-aarch64")
    program = build(tmp_path, "aarch64-linux-gnu-gcc", *OPTIMISED, "-static")
    assert run(qemu, "-cpu", "neoverse-n1", program) == (expected, ARM_DOT)
    assert run(qemu, "-cpu", "neoverse-n1", program, cap="portable") == (expected, PORTABLE)
    assert run(qemu, "-cpu", "cortex-a53", program) == (expected, PORTABLE)


def test_they_link_for_windows(tmp_path):
    program = build(tmp_path, "x86_64-w64-mingw32-gcc", "-Werror=implicit-function-declaration")
    assert program.with_suffix(".exe").read_bytes().startswith(b"MZ")
