"""Receiving large uploads: refused early when too large, and held in one temporary file."""

import io
import tempfile
from typing import IO, Any

from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler

from optimizer.formats import limits

_FORM_BYTES = 1_000 * limits.MAX_FILES  # for the headers round each file


def limit_body(application: Any) -> Any:
    """Wrap an ASGI application. Django would store a body of any size before looking at it."""

    async def limited(scope: Any, receive: Any, send: Any) -> None:
        most = limits.MAX_UPLOAD_BYTES + _FORM_BYTES
        stated = dict(scope["headers"]).get(b"content-length", b"")
        if stated.isdigit() and int(stated) > most:
            return await _refuse(send)
        received = 0

        async def counted() -> Any:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received <= most:
                return message
            await _refuse(send)
            return {"type": "http.disconnect"}

        return await application(scope, counted, send)

    return limited


async def _refuse(send: Any) -> None:
    headers = [(b"content-type", b"text/plain; charset=utf-8"), (b"connection", b"close")]
    await send({"type": "http.response.start", "status": 413, "headers": headers})
    await send({"type": "http.response.body", "body": limits.upload_too_large().encode()})


class SharedSpoolHandler(FileUploadHandler):
    """Django's own handler keeps a file open for each upload, and a CT series can be thousands."""

    _spool: IO[bytes] | None = None

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        super().new_file(*args, **kwargs)
        self._spool = self._spool or tempfile.TemporaryFile()  # noqa: SIM115 (`_Part` closes it)
        self._start = self._spool.seek(0, io.SEEK_END)

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        assert self._spool is not None
        self._spool.write(raw_data)

    def file_complete(self, file_size: int) -> UploadedFile:
        assert self._spool is not None
        part: Any = _Part(self._spool, self._start, file_size)
        return UploadedFile(part, self.file_name, self.content_type, file_size, self.charset)


class _Part(io.RawIOBase):
    """One upload's stretch of the spool. Django closes all of them when the request ends."""

    def __init__(self, spool: IO[bytes], start: int, size: int) -> None:
        self._spool, self._start, self._size, self._place = spool, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = max((0, self._place, self._size)[whence] + offset, 0)
        return self._place

    def readinto(self, buffer: Any) -> int:
        self._spool.seek(self._start + self._place)
        data = self._spool.read(max(min(len(buffer), self._size - self._place), 0))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def close(self) -> None:
        self._spool.close()
        super().close()

    def __del__(self) -> None:
        """Unlike other files, one that is dropped must not close what the rest still need."""
