"""The outcome parameters and utilities that a clinician has set for one patient."""

from django.conf import settings
from django.db import models


class OutcomeSettings(models.Model):
    case = models.OneToOneField("planning.Case", models.CASCADE, related_name="outcome_settings")
    data = models.JSONField()  # as `services.workspace.outcome_settings` writes it, with a format
    saved_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    saved_at = models.DateTimeField(auto_now=True)

    def __str__(self) -> str:
        return f"Outcome settings of case {self.case_id}"
