"""Twice is once: a form that is sent again gets its first answer, and nothing more is done.

Every POST is covered unless it is listed here, so a new form is safe without a thought.
"""

import base64
import hashlib
import json
import logging
from datetime import timedelta
from functools import partial

from django.conf import settings
from django.db import DatabaseError, transaction
from django.db.models import Q
from django.db.models.functions import Now
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.urls import Resolver404, resolve
from django.utils.crypto import salted_hmac
from django.utils.deprecation import MiddlewareMixin
from filelock import FileLock, Timeout

from planning.models import Submission
from planning.security.sealing import seal, unseal

logger = logging.getLogger(__name__)

ADMITTED, _HELD = "hmoea.admitted", "hmoea.once"  # keys of a request's META
REMEMBERED = timedelta(seconds=60)
_WAIT_SECONDS = 240  # enough for the largest upload to be stored
_STILL_BUSY = "The server is still at an earlier form. See whether yours was done, then try again."
# These only ask, or must count every try.
REPEATABLE = {
    "login",
    "session-renew",
    "worklist",
    "case-list",
    "audit",
    "run-check",
    "run-picture",
    "protocol-reading",
    "workspace-navigate",
    "workspace-opened",
    "workspace-outcomes",
}


class OnceMiddleware(MiddlewareMixin):
    """It lies outside the session, so that a repeat gets the first answer's cookies too."""

    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        session = request.COOKIES.get(settings.SESSION_COOKIE_NAME)
        if request.method != "POST" or not session or _is_repeatable(request):
            return None
        content = f"{session} {_digest(request)}"
        key = _hashed(content)
        # A file's lock ends with its holder, so a server that dies leaves no form stuck.
        lock = FileLock(settings.HMOEA_HOME / "locks" / f"{key[:2]}.lock", thread_local=False)
        try:
            lock.acquire(timeout=_WAIT_SECONDS)
        except Timeout:
            return HttpResponse(_STILL_BUSY, "text/plain; charset=utf-8", status=503)
        request.META[_HELD] = (lock, session, content)
        first = Submission.objects.filter(key=key, answered_at__gt=Now() - REMEMBERED).first()
        answer = first and unseal(first.answer, content)
        return _response(answer) if answer else None

    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        if _HELD not in request.META:
            return response
        lock, session, content = request.META.pop(_HELD)
        try:
            # What was refused has changed nothing, and may well work at the next try.
            done = request.META.get(ADMITTED) and response.status_code < 400
            if done and isinstance(response, HttpResponse):
                _remember(session, content, response)
        except DatabaseError as error:
            logger.warning("A form's answer could not be kept: %s", type(error).__name__)
        finally:
            lock.release()
        return response


def _is_repeatable(request: HttpRequest) -> bool:
    try:
        return resolve(request.path_info).url_name in REPEATABLE
    except Resolver404:
        return True


def _digest(request: HttpRequest) -> str:
    """A page's CSRF token differs each time that it is drawn, so a form filled in afresh is new."""
    token = request.headers.get("X-CSRFToken")
    digest = hashlib.sha256(repr((request.get_full_path(), token)).encode())
    if request.content_type != "multipart/form-data":
        digest.update(request.body)
        return digest.hexdigest()
    # By its parts, as a browser picks a new boundary each time.
    digest.update(repr(list(request.POST.lists())).encode())
    for field in request.FILES:
        for file in request.FILES.getlist(field):
            digest.update(repr((field, file.name, file.size)).encode())
            for chunk in file.chunks():
                digest.update(chunk)
            file.seek(0)
    return digest.hexdigest()


def _hashed(text: str) -> str:
    return salted_hmac("planning.once", text, algorithm="sha256").hexdigest()


@transaction.atomic
def _remember(session: str, content: str, response: HttpResponse) -> None:
    """Keep only a session's last, so that saving A, then B, then A again does all three."""
    answer = {
        "status": response.status_code,
        "headers": dict(response.headers.items()),
        "cookies": [cookie.OutputString() for cookie in response.cookies.values()],
        "body": base64.b64encode(response.content).decode(),
    }
    sender = _hashed(session)
    Submission.objects.filter(Q(sender=sender) | Q(answered_at__lte=Now() - REMEMBERED)).delete()
    # An answer may hold a password or a name. Only the same request can open it.
    sealed = seal(json.dumps(answer).encode(), content)
    Submission.objects.create(key=_hashed(content), sender=sender, answer=sealed, answered_at=Now())


def _response(stored: bytes) -> HttpResponse:
    answer = json.loads(stored)
    place = answer["headers"].pop("Location", None)
    kind = partial(HttpResponseRedirect, place) if place else HttpResponse
    body = base64.b64decode(answer["body"])
    response = kind(content=body, status=answer["status"], headers=answer["headers"])
    for cookie in answer["cookies"]:
        response.cookies.load(cookie)
    return response
