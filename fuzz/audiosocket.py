"""AudioSocket framing: only our own errors, and the same outcome however TCP cuts the bytes."""

from uuid import UUID

from digitline.errors import DigitlineError
from digitline.gateways.audiosocket_wire import Parser


def seeds() -> list[bytes]:
    return [
        b"\x05\x01\x00\x10" + bytes(16) + b"\x10\x00\x04abcd\x03\x00\x015\xff\x00\x01\x02\0\0\0"
    ]


def check(data: bytes) -> None:
    if len(data) < 2:
        return
    whole = _messages(data[1:], len(data))
    assert whole == _messages(data[1:], data[0] + 1)
    assert not whole or isinstance(whole[0], UUID | str)
    assert not any(isinstance(message, UUID) for message in whole[1:])


def _messages(data: bytes, size: int) -> list[object]:
    parser, messages = Parser(), []
    try:
        for start in range(0, len(data), size):
            messages.extend(parser.feed(data[start : start + size]))
    except DigitlineError as error:
        messages.append(str(error))
    return messages
