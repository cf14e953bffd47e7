"""Every protocol that the service speaks. Each is a thin adapter onto a call."""
