"""Local distances and decoders: frames to ranked word strings."""
