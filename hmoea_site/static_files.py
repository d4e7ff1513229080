"""Sends each static file in one piece."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from servestatic.middleware import ServeStaticMiddleware


class WholeFileMiddleware(ServeStaticMiddleware):
    """ServeStatic hands each 8 kB to a thread and back, and Plotly's script has 590 of them."""

    @staticmethod
    async def aserve(static_file: Any, request: HttpRequest) -> Any:
        found = static_file.get_response(request.method, request.META)
        response = HttpResponse(found.file or b"", status=found.status)  # reads and closes it
        del response["Content-Type"]
        for name, value in found.headers:
            if value is not None:
                response[name] = value
        return response
