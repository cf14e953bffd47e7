"""Hears spoken digit strings."""
