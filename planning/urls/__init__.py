"""Routes, one module for each area."""

from django.urls import include, path

app_name = "planning"
urlpatterns = [
    path("", include("planning.urls.cases")),
    path("", include("planning.urls.worklist")),
    path("", include("planning.urls.review")),
    path("", include("planning.urls.accounts")),
    path("", include("planning.urls.runs")),
    path("", include("planning.urls.workspace")),
    path("", include("planning.urls.protocols")),
    path("", include("planning.urls.delivery")),
    path("", include("planning.urls.machines")),
    path("", include("planning.urls.physics")),
    path("", include("planning.urls.patients")),
    path("", include("planning.urls.network")),
]
