"""The deliverables of a plan."""

from contextlib import suppress

from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist
from django.db import models
from django.urls import reverse

from optimizer.machine.collimator import Collimator
from optimizer.machine.machine import Machine
from planning.models.jobs import Job
from planning.realtime import nudges


class Deliverable(Job):
    """One sequencing of a plan. Once done it never changes, so an approval can name it."""

    plan = models.ForeignKey("planning.Plan", models.CASCADE, related_name="deliverables")
    version = models.PositiveIntegerField()  # from 1, within its plan
    collimator = models.JSONField()  # frozen: editing the team's machine changes nothing here
    speeds = models.JSONField(default=dict)  # the gantry's and the dose rates, frozen likewise
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    unasked = models.BooleanField(default=False)  # begun because its plan was chosen

    # Written by the worker.
    file = models.CharField(max_length=200, blank=True)  # the segments, their dose and its score
    feasible = models.BooleanField(null=True)
    broken = models.JSONField(default=list)  # the musts that it breaks, in words
    segments = models.PositiveIntegerField(null=True)
    mu = models.FloatField(null=True)  # of one fraction
    seconds = models.FloatField(null=True)  # with the beam on, if it is of arcs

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
    def machine(self) -> Machine:
        """What it is sequenced for. The beam is not this machine's, but that of the run."""
        collimator = Collimator(**self.collimator)
        return Machine(name=collimator.name, collimator=collimator, **self.speeds)

    @property
    def label(self) -> str:
        return f"deliverable {self.version}"

    @property
    def size_text(self) -> str:
        mu = f"{self.mu or 0:.0f} MU a fraction"
        if self.seconds is None:
            return f"{self.segments} segments, {mu}"
        count = len(self.plan.run.setup.arcs)
        return f"{count} arc{'s' * (count > 1)}, {mu}, {self.seconds:.0f} s"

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

    def announce(self) -> None:
        nudges.publish(self.plan.run_id, {"type": "deliverable", "plan": self.plan_id})

    def ended(self) -> None:
        self.announce()

    def vanished(self) -> None:
        with suppress(ObjectDoesNotExist):  # erased before the worker had read anything
            self.plan.run.vanished()
