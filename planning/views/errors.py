"""The page for an error that no view caught."""

import sys

from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.views import defaults

from planning import storage


def server_error(request: HttpRequest) -> HttpResponse:
    if storage.is_disk_full(sys.exception()):
        return HttpResponse(render_to_string("507.html"), status=507)
    return defaults.server_error(request)
