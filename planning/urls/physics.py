from django.urls import path

from planning.views import commissioning, recalculation

_FIT = "machines/fits/<int:fit_id>/"
_AGAIN = "cases/recalculations/<int:recalculation_id>/"

urlpatterns = [
    path("machines/<int:machine_id>/scans/", commissioning.upload, name="machine-scans"),
    path(_FIT, commissioning.page, name="beam-fit"),
    path(f"{_FIT}status/", commissioning.status, name="beam-fit-status"),
    path(f"{_FIT}adopt/", commissioning.adopt, name="beam-fit-adopt"),
    path("cases/<int:case_id>/recalculate/", recalculation.start, name="case-recalculate"),
    path(_AGAIN, recalculation.page, name="recalculation"),
    path(f"{_AGAIN}status/", recalculation.status, name="recalculation-status"),
    path(f"{_AGAIN}dose/", recalculation.dose, name="recalculation-dose"),
]
