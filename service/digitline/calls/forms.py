"""Splits multipart/form-data in memory. Starlette's parser would spill audio to the disk."""

from python_multipart.multipart import MultipartParser, parse_options_header

from digitline.calls.memory_file import MemoryFile
from digitline.calls.refusals import RequestError
from digitline.errors import LimitError

FORM_ALLOWANCE = 1 << 19  # bytes, for all of a form but its file
_MOST_PARTS = 5000  # OpenAI's client sends a field for each allowed string


def file_name_in(disposition: str | bytes | None) -> str | None:
    """The name that a Content-Disposition header gives its file."""
    name = parse_options_header(disposition)[1].get(b"filename")
    return name.decode(errors="replace") if name else None


class Form:
    """Writes the field `file` to `file`, and keeps the other fields as text."""

    def __init__(self, boundary: bytes, file: MemoryFile) -> None:
        if not boundary:
            raise RequestError("the Content-Type of a multipart form must give its boundary")
        self.file_name: str | None = None
        self._file = file
        self._parts: list[tuple[str, bytearray]] = []
        self._header_name = self._header_value = self._disposition = b""
        self._size = 0
        self._ended = False
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header_name,
                "on_header_value": self._on_header_value,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_part_start,
                "on_part_data": self._on_part_data,
                "on_end": self._on_end,
            },
        )

    def write(self, data: bytes) -> None:
        self._parser.write(data)
        self._size += len(data)
        if self._size - self._file.size > FORM_ALLOWANCE:
            raise LimitError(f"beside its file, a form may hold at most {FORM_ALLOWANCE} bytes")

    def finish(self) -> list[tuple[str, str]]:
        if not self._ended:
            raise RequestError("the multipart form is cut short")
        if [name for name, _ in self._parts].count("file") != 1:
            raise RequestError("the form must have one field named 'file', holding the audio")
        fields = (part for part in self._parts if part[0] != "file")
        return [(name, value.decode(errors="replace")) for name, value in fields]

    def _on_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _on_header_end(self) -> None:
        if self._header_name.lower() == b"content-disposition":
            self._disposition = self._header_value
        self._header_name = self._header_value = b""

    def _on_part_start(self) -> None:
        if len(self._parts) == _MOST_PARTS:
            raise LimitError(f"a form may have at most {_MOST_PARTS} fields")
        _, parameters = parse_options_header(self._disposition)
        name = parameters.get(b"name", b"").decode(errors="replace")
        if name == "file":
            self.file_name = file_name_in(self._disposition)
        self._parts.append((name, bytearray()))
        self._disposition = b""

    def _on_part_data(self, data: bytes, start: int, end: int) -> None:
        name, value = self._parts[-1]
        keep = self._file.append if name == "file" else value.extend
        keep(data[start:end])

    def _on_end(self) -> None:
        self._ended = True
