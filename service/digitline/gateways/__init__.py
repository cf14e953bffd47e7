"""Telephony and speech protocols, each a thin adapter onto a stream."""
