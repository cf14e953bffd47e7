"""The published systems that a model may be set to, beside the product's own path."""
