"""A clinic's protocol and its versions."""

from django.conf import settings
from django.db import models

from planning.models.people import Team


class Protocol(models.Model):
    team = models.ForeignKey(Team, models.PROTECT, related_name="protocols")
    name = models.CharField(max_length=200)

    def __str__(self) -> str:
        return self.name


class ProtocolVersion(models.Model):
    protocol = models.ForeignKey(Protocol, models.PROTECT, related_name="versions")
    number = models.PositiveIntegerField()
    text = models.TextField()
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["protocol", "number"], name="one_version_a_number")
        ]

    def __str__(self) -> str:
        return f"{self.protocol} v{self.number}"
