from django.urls import path

from planning.views import protocols, starting

_PAIR = "cases/<int:case_id>/protocols/<int:protocol_id>/"

urlpatterns = [
    path("protocols/", protocols.protocol_list, name="protocol-list"),
    path("protocols/new/", protocols.new, name="protocol-new"),
    path("protocols/upload/", protocols.upload, name="protocol-upload"),
    path("protocols/reading/", protocols.reading, name="protocol-reading"),
    path("protocols/<int:protocol_id>/", protocols.detail, name="protocol-detail"),
    path("protocols/<int:protocol_id>/edit/", protocols.edit, name="protocol-edit"),
    path("protocols/<int:protocol_id>/copy/", protocols.copy, name="protocol-copy"),
    path("protocols/<int:protocol_id>/download/", protocols.download, name="protocol-download"),
    path("protocols/<int:protocol_id>/retire/", protocols.retire, name="protocol-retire"),
    path("runs/new/", starting.pair, name="run-start"),
    path(_PAIR, starting.setup, name="run-setup"),
    path(_PAIR + "check/", starting.check, name="run-check"),
    path(_PAIR + "picture/", starting.picture, name="run-picture"),
    path("runs/<int:run_id>/again/", starting.again, name="run-again"),
]
