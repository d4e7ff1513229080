"""The route that a monitor asks."""

from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from planning.access import Who, allow
from planning.services.health import check_health


@allow(Who.ANYONE)
@require_safe
@never_cache
def health(request: HttpRequest) -> JsonResponse:
    report = check_health()
    return JsonResponse(report, status=200 if report["ok"] else 503)
