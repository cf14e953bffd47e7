"""Measuring a model on a manifest."""
