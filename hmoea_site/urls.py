from django.urls import include, path

urlpatterns = [path("", include("planning.urls"))]
handler500 = "planning.views.errors.server_error"
