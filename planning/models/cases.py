"""An imported patient."""

from django.conf import settings
from django.db import models

from planning.models.people import Team


class Case(models.Model):
    team = models.ForeignKey(Team, models.PROTECT, related_name="cases")
    name = models.CharField(max_length=200)
    # Our case file, by its name in storage. Runs point at it, so a change writes a new file.
    file = models.CharField(max_length=200)
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.name
