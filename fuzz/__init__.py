"""Fuzzing harnesses. Each module has `seeds()`, and `check(data)`, which raises on a fault."""

TARGETS = (
    "audiosocket",
    "rtp",
    "carrier",
    "vosk",
    "jambonz",
    "websocket",
    "stream_header",
    "options",
    "model_file",
)
