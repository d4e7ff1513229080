from django.urls import path

from planning.views import compare, worklist

urlpatterns = [
    path("", worklist.page, name="worklist"),
    path("worklist/rows/", worklist.rows, name="worklist-rows"),
    path("runs/<int:run_id>/compare/", compare.page, name="compare-runs"),
]
