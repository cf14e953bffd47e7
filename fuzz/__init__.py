"""Fuzzing harnesses. Each module has `seeds()`, and `check(data)`, which raises on a fault."""

TARGETS = (
    "audiosocket",
    "rtp",
    "carrier",
    "vosk",
    "jambonz",
    "websocket",
    "stream_header",
    "wav",
    "mp4",
    "matroska",
    "mpeg",
    "headerless",
    "options",
    "model_file",
)
