"""Nudges to open sockets. A nudge carries no data, and one that is lost is caught up by polling."""

from planning.services.live import send_on_commit


def user_group(user_id: int) -> str:
    return f"user.{user_id}"


def review_group(run_id: int) -> str:
    return f"review.{run_id}"


def access_changed(user_id: int) -> None:
    send_on_commit(user_group(user_id), {"type": "access.changed"})


def review_changed(run_id: int) -> None:
    send_on_commit(review_group(run_id), {"type": "review.changed"})
