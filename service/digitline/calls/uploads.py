"""Takes an uploaded file into memory, never onto the disk, and recognises it beside live calls."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import IO, cast

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.requests import ClientDisconnect, Request

from digitline.arrays import Floats
from digitline.audio.files import open_audio
from digitline.calls.forms import FORM_ALLOWANCE, Form, file_name_in
from digitline.calls.memory_file import MemoryFile
from digitline.calls.refusals import IdleError, OverloadedError, RequestError, ShuttingDownError
from digitline.calls.settings import Settings
from digitline.errors import LimitError
from digitline.model.model import Model
from digitline.options import Options
from digitline.recognizer import recognize_recording
from digitline.result import Result

_LEAST_PROGRESS = 4096  # bytes that restart the idle timeout; a trickle does not
_PARSED_AT_ONCE = 16384  # bytes
_BLOCK_SECONDS = 0.5  # of audio recognised between rests, while there are live calls
_FULL_REST = 10  # times its work that an upload rests, on a worker that is full of live calls
_NICENESS = 10  # any more, and a thread that is stopped while it holds the GIL would hold it long


class UploadPool:
    """What a worker's uploads share: a few threads and a budget of memory."""

    def __init__(self, settings: Settings, live_load: Callable[[], float]) -> None:
        """`live_load` gives the share of the worker that live calls take."""
        self.settings = settings
        self.threads = ThreadPoolExecutor(4, "upload", _give_way)
        self._live_load = live_load
        self._free_bytes = (settings.max_upload_bytes + FORM_ALLOWANCE) * 3 // 2
        self._turn = threading.Lock()
        self._closed = False

    def reserve(self, size: int) -> None:
        if size > self._free_bytes:
            raise OverloadedError("too much is being uploaded at once: try again shortly")
        self._free_bytes -= size

    def release(self, size: int) -> None:
        self._free_bytes += size

    def paced(self, blocks: Iterable[Floats], rate: int) -> Iterator[Floats]:
        """The same audio, handed over at a pace that leaves the interpreter to live calls."""
        worked_from = time.thread_time()
        for block in blocks:
            step = round(rate * _BLOCK_SECONDS) if self._live_load() else max(1, len(block))
            for start in range(0, len(block), step):
                if self._closed:
                    raise ShuttingDownError("the service stopped before the upload was recognised")
                yield block[start : start + step]
                worked = time.thread_time() - worked_from
                rest = worked * self._live_load() * _FULL_REST
                if rest:
                    # Rests are taken in turn, so several uploads together work no more than one.
                    with self._turn:
                        time.sleep(rest)
                worked_from = time.thread_time()

    def close(self) -> None:
        self._closed = True


def _give_way() -> None:
    """Lets live calls interrupt this thread, since one window of the second pass has no rests."""
    if sys.platform == "linux":  # elsewhere, priority belongs to the whole process
        with suppress(OSError):
            os.nice(_NICENESS)


class Upload:
    """Made by `CallManager.upload`: the form's field `file`, or else the request's whole body."""

    def __init__(
        self,
        pool: UploadPool,
        model_for: Callable[[Options], Model],
        on_result: Callable[[Result], Awaitable[None]],
    ) -> None:
        self.fields: list[tuple[str, str]] = []  # the form's other fields, in order
        self.audio_seconds = 0.0  # known once it is recognised
        self._upload_pool = pool
        self._model_for = model_for
        self._on_result = on_result
        self._file = MemoryFile(pool.settings.max_upload_bytes + FORM_ALLOWANCE)
        self._name: str | None = None  # its extension may be all that tells the format
        self._reserved = 0

    async def receive(self, request: Request) -> None:
        settings = self._upload_pool.settings
        kind, parameters = parse_options_header(request.headers.get("content-type"))
        try:
            if kind.lower() == b"multipart/form-data":
                form = Form(parameters.get(b"boundary", b""), self._file)
                await self._read(request, form.write, settings.max_upload_bytes + FORM_ALLOWANCE)
                self.fields, self._name = form.finish(), form.file_name
            else:
                self._name = file_name_in(request.headers.get("content-disposition"))
                await self._read(request, self._file.append, settings.max_upload_bytes)
        except FormParserError:
            raise RequestError("the multipart form is malformed") from None
        except ClientDisconnect:
            raise RequestError("the connection closed before the upload ended") from None
        except TimeoutError:
            raise IdleError(f"next to nothing came for {settings.idle_timeout:g} s") from None
        if self._file.size > settings.max_upload_bytes:
            raise self._too_large()

    async def recognize(
        self, options: Options, *, rate: int | None = None, encoding: str | None = None
    ) -> Result:
        """All the digits in the file. `rate` and `encoding` are for audio with no header."""
        work = self._upload_pool.threads.submit(self._recognize, options, rate, encoding)
        result = await asyncio.wrap_future(work)
        await self._on_result(result)
        return result

    def discard(self) -> None:
        self._file.close()
        self._upload_pool.release(self._reserved)

    async def _read(self, request: Request, write: Callable[[bytes], object], most: int) -> None:
        declared = request.headers.get("content-length", "")
        if declared.isdecimal() and int(declared) > most:
            raise self._too_large()
        patience, loop = self._upload_pool.settings.idle_timeout, asyncio.get_running_loop()
        progress_mark = 0
        async with asyncio.timeout(patience) as deadline:
            async for chunk in request.stream():
                if self._reserved + len(chunk) > most:
                    raise self._too_large()
                self._upload_pool.reserve(len(chunk))
                self._reserved += len(chunk)
                if self._reserved - progress_mark >= _LEAST_PROGRESS:
                    progress_mark = self._reserved
                    deadline.reschedule(loop.time() + patience)
                for start in range(0, len(chunk), _PARSED_AT_ONCE):
                    write(chunk[start : start + _PARSED_AT_ONCE])
                    await asyncio.sleep(0)

    def _recognize(self, options: Options, rate: int | None, encoding: str | None) -> Result:
        model, longest = self._model_for(options), self._upload_pool.settings.max_upload_seconds
        content = cast(IO[bytes], self._file)
        with open_audio(
            content, rate=rate, encoding=encoding, max_seconds=longest, name=self._name
        ) as audio:
            pace = partial(self._upload_pool.paced, rate=audio.rate)
            try:
                return recognize_recording(model, options, audio, pace)
            finally:
                self.audio_seconds = audio.seconds

    def _too_large(self) -> LimitError:
        return LimitError(
            f"an upload may hold at most {self._upload_pool.settings.max_upload_bytes} bytes"
        )
