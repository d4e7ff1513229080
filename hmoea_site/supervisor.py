"""Starts child processes, starts again any that dies, and stops them all."""

import ctypes
import logging
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import TracebackType
from typing import Self

from optimizer.errors import InputError

logger = logging.getLogger(__name__)

_START_SECONDS = 180.0
_STOP_SECONDS = 10.0
_RESTART_SECONDS = 2.0  # the least between two starts of one child
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def die_with_parent() -> None:
    """For `preexec_fn`: on Linux, not even `kill -9` of the parent leaves the child behind."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))


@contextmanager
def alongside(command: Sequence[str]) -> Iterator[None]:
    """Run a command once, for no longer than the block lasts."""
    child = _Child(command[-1], command)
    child.start()
    threading.Thread(target=child.process.wait, daemon=True).start()  # or it stays a zombie
    try:
        yield
    finally:
        child.process.kill()
        child.process.wait()


@dataclass
class _Child:
    name: str
    command: Sequence[str]

    def start(self) -> None:
        # In a session of its own it is spared Ctrl-C, so that all can be stopped in order.
        self.process = subprocess.Popen(
            self.command,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=die_with_parent,
        )
        self.started = time.monotonic()


class Supervisor:
    def __init__(self) -> None:
        self._children: list[_Child] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        for child in reversed(self._children):
            child.process.terminate()
            try:
                child.process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                child.process.kill()
                child.process.wait()

    def start(
        self, name: str, command: Sequence[str], ready: Callable[[], bool] = lambda: True
    ) -> None:
        child = _Child(name, command)
        child.start()
        self._children.append(child)
        while not ready():
            if child.process.poll() is not None:
                raise InputError(f"The {name} stopped as it started. Its own message says why.")
            if time.monotonic() - child.started > _START_SECONDS:
                raise InputError(f"The {name} does not answer. Check the machine's load.")
            time.sleep(0.05)

    def watch(self) -> None:
        """Keep every child running, until interrupted."""
        while True:
            time.sleep(0.25)
            for child in self._children:
                status = child.process.poll()
                if status is not None and time.monotonic() - child.started > _RESTART_SECONDS:
                    logger.warning("The %s stopped (%s). Starting it again.", child.name, status)
                    child.start()
