"""Nudges to open sockets. A nudge carries no data: the socket reads the database again."""

import logging

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer
from django.db import transaction
from redis import RedisError

_log = logging.getLogger(__name__)


def user_group(user_id: int) -> str:
    return f"user.{user_id}"


def review_group(run_id: int) -> str:
    return f"review.{run_id}"


def access_changed(user_id: int) -> None:
    _nudge(user_group(user_id), "access.changed")


def review_changed(run_id: int) -> None:
    _nudge(review_group(run_id), "review.changed")


def _nudge(group: str, kind: str) -> None:
    def send() -> None:
        try:
            async_to_sync(get_channel_layer().group_send)(group, {"type": kind})
        except (RedisError, OSError) as error:
            # The change is saved, and sockets look for themselves every few seconds.
            _log.warning("Could not tell %s of a change: %s", group, error)

    transaction.on_commit(send)
