"""Compiled kernels, built from native/."""
