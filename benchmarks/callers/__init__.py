"""How well a model copes with the way callers talk, and with what else is on the line."""
