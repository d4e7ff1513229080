"""Enforces each route's rule, and tells the browser what a page may load."""

from collections.abc import Callable
from typing import Any

from django.contrib import auth, messages
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import redirect
from django.utils.cache import add_never_cache_headers
from django.utils.deprecation import MiddlewareMixin

from planning.access import Who, require, rule_of, user_of
from planning.security import idle
from planning.security.once import ADMITTED

# Plotly sets styles inline, and draws its image downloads through data: and blob: addresses.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_OPEN_TO_A_TEMPORARY_PASSWORD = {
    f"planning:{name}" for name in ("password-change", "logout", "session", "session-renew")
}


class ContentSecurityPolicyMiddleware(MiddlewareMixin):
    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        return response


class AccessMiddleware(MiddlewareMixin):
    # It is the innermost, so those round it then run in one thread, not each with a trip there.
    async_capable = False

    def process_view(
        self, request: HttpRequest, view: Callable[..., Any], args: Any, kwargs: Any
    ) -> HttpResponse | None:
        rule = rule_of(view)
        if rule is None:
            raise PermissionDenied("This route declares no rule. Give its view an @allow.")
        if request.user.is_authenticated and idle.seconds_left(request.session) <= 0:
            auth.logout(request)
            messages.info(request, "You were logged out after a time without activity.")
        if rule.who is Who.ANYONE:
            return None
        route = request.resolver_match.view_name if request.resolver_match else ""
        if not request.user.is_authenticated:
            if route == "planning:logout":  # pressed twice
                return redirect_to_login("/")
            if _wants_a_page(request):
                return redirect_to_login(request.get_full_path())
            return JsonResponse({"error": "Your session has ended. Log in again."}, status=401)
        if not rule.background:
            idle.note_activity(request.session)
        temporary = user_of(request).must_change_password
        if temporary and route not in _OPEN_TO_A_TEMPORARY_PASSWORD:
            return redirect("planning:password-change")
        require(request.user, rule.who)
        request.META[ADMITTED] = True
        return None

    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        # Otherwise Back would show a patient's page to the next person at the machine.
        if not response.has_header("Cache-Control"):
            add_never_cache_headers(response)
        return response


def _wants_a_page(request: HttpRequest) -> bool:
    """Tell a navigation from a script's request, which cannot use a login form."""
    mode = request.headers.get("Sec-Fetch-Mode", "navigate")
    return mode == "navigate" and request.accepts("text/html")
