"""Building models from recordings."""
