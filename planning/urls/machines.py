from django.urls import path

from planning.views import machines

_ONE = "machines/<int:machine_id>"

urlpatterns = [
    path("machines/", machines.index, name="machine-list"),
    path("machines/new/", machines.edit, name="machine-new"),
    path(f"{_ONE}/", machines.detail, name="machine-detail"),
    path(f"{_ONE}/edit/", machines.edit, name="machine-edit"),
    path(f"{_ONE}/delete/", machines.delete, name="machine-delete"),
    path(f"{_ONE}/beams/upload/", machines.upload_beam, name="machine-beam-upload"),
    path(f"{_ONE}/beams/remove/", machines.remove_beam, name="machine-beam-remove"),
    # The first release's addresses. Each collimator became the machine with its number.
    path("collimators/", machines.index, name="collimator-list"),
    path("collimators/new/", machines.edit, name="collimator-new"),
    path("collimators/<int:collimator_id>/", machines.edit, name="collimator-edit"),
    path("collimators/<int:collimator_id>/delete/", machines.delete, name="collimator-delete"),
]
