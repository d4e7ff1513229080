"""A team's treatment machines, and their versions."""

from functools import cached_property

from django.conf import settings
from django.db import models
from django.urls import reverse

from optimizer.formats.store.machine_json import machine_from_json
from optimizer.machine import machine as library


class Machine(models.Model):
    """It may be deleted, since runs and deliverables keep their own copies."""

    team = models.ForeignKey("planning.Team", models.CASCADE, related_name="machines")
    name = models.CharField(max_length=64)  # that of its latest version

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["team", "name"], name="one_mlc_a_name")]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("planning:machine-detail", args=[self.pk])

    @property
    def latest(self) -> "MachineVersion":
        return self.versions.latest("number")


class MachineVersion(models.Model):
    """Never changed once saved."""

    machine = models.ForeignKey(Machine, models.CASCADE, related_name="versions")
    number = models.PositiveIntegerField()
    record = models.JSONField()  # as `machine_to_json` gives it
    note = models.TextField()  # what changed
    created_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+"
    )
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["machine", "number"], name="one_next_machine")
        ]

    def __str__(self) -> str:
        return f"{self.machine} v{self.number}"

    @cached_property
    def description(self) -> library.Machine:
        return machine_from_json(self.record)
