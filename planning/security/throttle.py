"""Limits the guessing of passwords. It counts in the database, which every web process shares."""

import math
from datetime import timedelta

from django.utils import timezone

from optimizer.errors import InputError
from planning.models import LoginAttempt

WINDOW = timedelta(minutes=15)

# The tight limit is on the pair, so that one stranger cannot lock a doctor out everywhere.
_PER_NAME_AND_ADDRESS = 5
_PER_NAME = 20
_PER_ADDRESS = 50


def count_attempt(username: str, address: str) -> None:
    """Count a try before its password is checked, or refuse it if there have been too many."""
    now, name = timezone.now(), _folded(username)
    LoginAttempt.objects.filter(created_at__lte=now - WINDOW).delete()
    # Written before the others are counted, so that tries made at once see each other.
    own = LoginAttempt.objects.create(username=name, address=address)
    attempts = LoginAttempt.objects.exclude(pk=own.pk).order_by("-created_at")
    limits = (
        (attempts.filter(username=name, address=address), _PER_NAME_AND_ADDRESS),
        (attempts.filter(username=name), _PER_NAME),
        (attempts.filter(address=address), _PER_ADDRESS),
    )
    blocking = [last.created_at for tries, limit in limits for last in tries[limit - 1 : limit]]
    if blocking:
        own.delete()  # a refused try does not lengthen the wait
        minutes = math.ceil((max(blocking) + WINDOW - now) / timedelta(minutes=1))
        raise InputError(
            f"Too many wrong passwords. Try again in {minutes} min, "
            "or ask an admin to reset your password."
        )


def forgive(username: str, address: str | None = None) -> None:
    attempts = LoginAttempt.objects.filter(username=_folded(username))
    (attempts if address is None else attempts.filter(address=address)).delete()


def _folded(username: str) -> str:
    return username.casefold()[:150]
