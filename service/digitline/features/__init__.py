"""Front ends: samples to frames, and frames to phrases."""
