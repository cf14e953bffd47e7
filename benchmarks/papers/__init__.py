"""The papers' experiments, rerun on the corpus."""
