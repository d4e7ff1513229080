"""The idle time-out. Only what a person does postpones it: polls and sockets do not."""

import time

from django.conf import settings
from django.contrib.sessions.backends.base import SessionBase

_LAST_ACTIVE = "last_active"


def limit_seconds() -> float:
    return 60.0 * settings.HMOEA_IDLE_MINUTES


def seconds_left(session: SessionBase) -> float:
    now = time.time()
    return limit_seconds() - (now - session.get(_LAST_ACTIVE, now))


def note_activity(session: SessionBase) -> None:
    # Scrolling slices makes many requests a second, and each change of the session is a write.
    if time.time() - session.get(_LAST_ACTIVE, 0.0) > limit_seconds() / 100:
        session[_LAST_ACTIVE] = time.time()
