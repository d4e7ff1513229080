"""A clinic's protocol, its versions, and the structure names that a team has paired."""

from django.conf import settings
from django.db import models
from django.urls import reverse

from planning.models.people import Team


class Protocol(models.Model):
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="protocols")
    name = models.CharField(max_length=200)
    retired = models.BooleanField(default=False)  # kept for its runs, but not offered for new ones

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["name"], condition=models.Q(team=None), name="one_builtin_a_name"
            )
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("planning:protocol-detail", args=[self.pk])

    @property
    def is_builtin(self) -> bool:
        return self.team_id is None

    @property
    def latest(self) -> "ProtocolVersion":
        return self.versions.latest("number")


class ProtocolVersion(models.Model):
    """Never changed once saved."""

    protocol = models.ForeignKey(Protocol, models.PROTECT, related_name="versions")
    number = models.PositiveIntegerField()
    text = models.TextField()  # canonical, so its meaning rests on no inference
    source = models.TextField(blank=True)  # as it was typed or uploaded, for the editor
    note = models.CharField(max_length=200, blank=True)
    created_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+"
    )
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["protocol", "number"], name="one_version_a_number")
        ]

    def __str__(self) -> str:
        return f"{self.protocol} v{self.number}"

    def get_absolute_url(self) -> str:
        return f"{self.protocol.get_absolute_url()}?version={self.number}"

    @property
    def editable_text(self) -> str:
        return self.source or self.text


class ConfirmedName(models.Model):
    """A protocol's name for a structure, and a case's name that a person paired with it."""

    team = models.ForeignKey(Team, models.CASCADE, related_name="+")
    protocol_name = models.TextField()
    case_name = models.TextField()
    confirmed_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["team", "protocol_name", "case_name"], name="one_confirmation_a_pair"
            )
        ]

    def __str__(self) -> str:
        return f"{self.protocol_name}={self.case_name}"
