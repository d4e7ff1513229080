"""A checkpoint: the results of finished work, kept so that a repeat of the run can skip it."""

import hashlib
import struct
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from optimizer.arrays import Floats

_FILE = "journal-1.bin"  # the number is the format's version
_HEAD = struct.Struct("<16s16sQ")  # digests of the question and of the answer, then its length


class Journal:
    """Answers are looked up by a digest of all that decides them, so a stale one is never used."""

    def __init__(self, folder: Path | None, context: bytes = b"") -> None:
        self._path = folder / _FILE if folder else None
        self._context = context
        self._answers: dict[bytes, bytes] = {}
        self._lock = threading.Lock()
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._read(self._path)

    def _read(self, path: Path) -> None:
        with path.open("a+b") as file:
            file.seek(0)
            content, whole = file.read(), 0
            while whole + _HEAD.size <= len(content):
                key, check, length = _HEAD.unpack_from(content, whole)
                answer = content[whole + _HEAD.size : whole + _HEAD.size + length]
                if _digest(answer) != check:
                    break
                self._answers[key] = answer
                whole += _HEAD.size + length
            file.truncate(whole)  # a kill may have cut the last entry short

    def recall(self, question: Floats, work: Callable[[], Floats]) -> Floats:
        """Return the recorded answer, or do the work and record it. Either way it is float64."""
        if self._path is None:
            return work().astype(np.float64)
        key = _digest(self._context + question.tobytes())
        answer = self._answers.get(key)
        if answer is None:
            answer = work().astype("<f8").tobytes()
            with self._lock, self._path.open("ab") as file:
                file.write(_HEAD.pack(key, _digest(answer), len(answer)) + answer)
        return np.frombuffer(answer, "<f8").copy()


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=16).digest()
