"""A physicist's work: fitting a beam to its scans, and recalculating the clinic's own plan."""

from django.conf import settings
from django.db import models
from django.urls import reverse

from planning import storage
from planning.models.jobs import Job


class BeamFit(Job):
    """The machine gets its beam only once an admin has seen how well that fits."""

    handler = "planning.jobs.commissioning.perform"

    machine = models.ForeignKey("planning.Machine", models.CASCADE, related_name="fits")
    name = models.CharField(max_length=40, blank=True)  # for the beam; blank names its energy
    energy_mv = models.FloatField()
    gy_per_100_mu = models.FloatField(null=True)
    measured = models.JSONField()  # as `measured_to_json` gives it
    result = models.JSONField(null=True)  # as `commissioned_to_json` gives it
    summary = models.CharField(max_length=200, blank=True)
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return self.name or f"{self.energy_mv:g} MV"

    def get_absolute_url(self) -> str:
        return reverse("planning:beam-fit", args=[self.pk])


class Recalculation(Job):
    handler = "planning.jobs.recalculating.perform"

    case = models.ForeignKey("planning.Case", models.CASCADE, related_name="recalculations")
    machine = models.JSONField(null=True)  # as `machine_to_json` gives it; none for the generic
    machine_label = models.CharField(max_length=100)
    case_file = models.CharField(max_length=200, blank=True)  # only to tell a later change by
    file = models.CharField(max_length=200)  # the RT Dose, named beforehand so as to be erased
    result = models.JSONField(null=True)  # as `comparison_to_json` gives it
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"Recalculation {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("planning:recalculation", args=[self.pk])

    def vanished(self) -> None:
        storage.remove(self.file)
