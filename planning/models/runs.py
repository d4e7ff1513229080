"""A search, what happened in it, and the plans that it made."""

import uuid

from django.conf import settings as site_settings
from django.db import models
from django.urls import reverse

from optimizer.decision.labels import full_name, plan_label, plan_name
from optimizer.dose.beams import BeamSetup, setup_from_json
from optimizer.evolution.settings import SearchSettings
from planning import storage
from planning.models.jobs import Job
from planning.realtime import nudges


class Run(Job):
    class Outcome(models.TextChoices):
        COMPLETE = "complete"
        INFEASIBLE = "infeasible"

    case = models.ForeignKey("planning.Case", models.PROTECT, related_name="runs")
    protocol_version = models.ForeignKey(
        "planning.ProtocolVersion", models.PROTECT, related_name="runs"
    )
    created_by = models.ForeignKey(site_settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)
    key = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)  # names its folder
    parent = models.ForeignKey("self", models.PROTECT, null=True, related_name="children")
    around = models.ForeignKey("planning.Plan", models.PROTECT, null=True, related_name="+")
    archived_at = models.DateTimeField(null=True, blank=True)

    # Frozen when it is queued.
    case_file = models.CharField(max_length=200)
    protocol_text = models.TextField()
    protocol_edited = models.BooleanField(default=False)  # the text is not that of the version
    mapping = models.JSONField(default=dict)
    beams = models.JSONField()
    # As `machine_to_json` gives it, with one beam. Runs from before machines have none.
    machine = models.JSONField(null=True)
    machine_version = models.PositiveIntegerField(null=True)  # None: the generic machine
    settings = models.JSONField()
    program_version = models.CharField(max_length=64)

    opened = models.IntegerField(null=True)  # the number of the plan last opened while it ran

    # Written by the worker.
    influence_file = models.CharField(max_length=200, blank=True)  # blank: the case's own matrix
    # The protocol as it was applied. Blank in runs of the first release, which did not store it.
    protocol_file = models.CharField(max_length=200, blank=True)
    objectives = models.JSONField(default=list)  # empty until the problem is prepared
    stage = models.PositiveSmallIntegerField(default=0)
    solve = models.PositiveIntegerField(default=0)
    last_event = models.PositiveIntegerField(default=0)
    revision = models.PositiveIntegerField(default=0)  # rises when watchers must start afresh
    outcome = models.CharField(max_length=16, choices=Outcome, blank=True)
    seconds = models.JSONField(default=dict)
    notes = models.JSONField(default=list)

    handler = "planning.jobs.searching.perform_run"
    queue = "runs"

    def __str__(self) -> str:
        return f"Run {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("planning:run-detail", args=[self.pk])

    @property
    def folder(self) -> str:
        return f"runs/{self.key}"

    @property
    def journal(self) -> str:
        return f"{self.folder}/journal"

    @property
    def doses_file(self) -> str:
        """Its plans' doses, which are written when its matrix is evicted."""
        return f"{self.folder}/doses.hmoea"

    @property
    def search_settings(self) -> SearchSettings:
        return SearchSettings(**self.settings)

    @property
    def setup(self) -> BeamSetup:
        return setup_from_json(self.beams)

    def changed(self) -> None:
        nudges.run_changed(self.pk)

    def ended(self) -> None:
        storage.remove(self.journal)

    def vanished(self) -> None:
        for name in filter(None, (self.folder, self.influence_file)):
            storage.remove(name)


class RunEvent(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="events")
    number = models.PositiveIntegerField()  # from 1, without gaps
    data = models.JSONField()

    class Meta:
        ordering = ["number"]
        constraints = [models.UniqueConstraint(fields=["run", "number"], name="one_event_a_number")]

    def __str__(self) -> str:
        return f"Event {self.number} of run {self.run_id}"


class PlanQuerySet(models.QuerySet["Plan"]):
    def shown(self) -> "PlanQuerySet":
        """The population, or at the end the final set in its order; then the saved blends."""
        return self.filter(member=True).order_by("is_blend", "position", "number")


class Plan(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="plans")
    number = models.IntegerField()  # the search's id; blends have numbers that no solve can have
    position = models.PositiveIntegerField(null=True)  # from 1, among final plans or among blends
    member = models.BooleanField(default=True)  # false once eliminated
    is_blend = models.BooleanField(default=False)
    refined = models.BooleanField(default=False)
    feasible = models.BooleanField()
    summary = models.JSONField()  # as `plan_to_json` gives it
    dvh = models.JSONField()
    fluence_file = models.CharField(max_length=200)
    shares = models.JSONField(default=dict)  # of a blend: {number of a plan: its share}
    created_by = models.ForeignKey(
        site_settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+"
    )

    objects = PlanQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "number"], name="one_plan_a_number")]

    def __str__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        """Its short name, which does not change between its admission and its export."""
        if self.is_blend:
            return plan_name(self.position or 0, blend=True)
        return plan_name(self.number)

    @property
    def label(self) -> str:
        """What people call it: "Plan 3", once it has its place among the final plans."""
        if self.position and self.member:
            return plan_label(self.position, blend=self.is_blend)
        return self.name

    @property
    def full_name(self) -> str:
        return full_name(self.label, self.name)
