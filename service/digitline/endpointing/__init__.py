"""Deciding when the caller is done: lengths, timers and keys."""
