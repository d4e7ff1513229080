"""A team's collimators, and the deliverables of a plan."""

from contextlib import suppress
from dataclasses import fields

from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist
from django.db import models
from django.urls import reverse

from optimizer.machine import collimator as machine
from planning.models.jobs import Job
from planning.realtime import nudges


class Collimator(models.Model):
    """The fields of `optimizer.machine.collimator.Collimator`, which holds the rules for them."""

    team = models.ForeignKey("planning.Team", models.CASCADE, related_name="collimators")
    name = models.CharField(max_length=64)
    leaf_pairs = models.IntegerField()
    leaf_width_mm = models.FloatField()
    travel_mm = models.FloatField()
    overtravel_mm = models.FloatField()
    min_gap_mm = models.FloatField()
    interdigitation = models.BooleanField()
    transmission = models.FloatField()
    min_mu = models.FloatField()

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["team", "name"], name="one_mlc_a_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def description(self) -> machine.Collimator:
        names = (field.name for field in fields(machine.Collimator) if hasattr(self, field.name))
        return machine.Collimator(**{name: getattr(self, name) for name in names})


class Deliverable(Job):
    """One sequencing of a plan. Once done it never changes, so an approval can name it."""

    plan = models.ForeignKey("planning.Plan", models.CASCADE, related_name="deliverables")
    version = models.PositiveIntegerField()  # from 1, within its plan
    collimator = models.JSONField()  # frozen: editing the team's collimator changes nothing here
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")

    # Written by the worker.
    file = models.CharField(max_length=200, blank=True)  # the segments, their dose and its score
    feasible = models.BooleanField(null=True)
    broken = models.JSONField(default=list)  # the musts that it breaks, in words
    segments = models.PositiveIntegerField(null=True)
    mu = models.FloatField(null=True)  # of one fraction

    handler = "planning.jobs.sequencing.perform"

    class Meta:
        ordering = ["version"]
        constraints = [models.UniqueConstraint(fields=["plan", "version"], name="one_next_form")]

    def __str__(self) -> str:
        return f"{self.plan.name}, {self.label}"

    def get_absolute_url(self) -> str:
        page = reverse("planning:plan-delivery", args=[self.plan.run_id, self.plan_id])
        return f"{page}?version={self.version}"

    @property
    def name(self) -> str:
        """Stands beside a plan's name in an address."""
        return f"{self.plan.name}D{self.version}"

    @property
    def label(self) -> str:
        return f"deliverable {self.version}"

    @property
    def is_done(self) -> bool:
        return self.status == self.Status.DONE

    @property
    def fails_protocol(self) -> bool:
        return self.feasible is False

    @property
    def state_text(self) -> str:
        if self.is_done:
            verdict = "fails" if self.fails_protocol else "meets"
            return f"Deliverable {self.version} {verdict} the protocol"
        if self.is_active:
            return f"Deliverable {self.version} is being sequenced"
        return f"Deliverable {self.version} was not made"

    def ended(self) -> None:
        nudges.publish(self.plan.run_id, {"type": "deliverable", "plan": self.plan_id})

    def vanished(self) -> None:
        with suppress(ObjectDoesNotExist):  # erased before the worker had read anything
            self.plan.run.vanished()
