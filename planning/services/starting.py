"""Pairing a case with a protocol: suggested names, warnings, and the start of the run."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from django.db import transaction

from optimizer.arrays import Indices
from optimizer.dose.beams import BeamSetup
from optimizer.errors import InputError
from optimizer.evolution.settings import SearchSettings
from optimizer.formats.protocols.loading import parse_protocol, protocol_text
from optimizer.protocol.binding import bind_anatomy, target_voxels
from optimizer.protocol.model import Prescription, Protocol
from optimizer.protocol.notation import parse_goal
from optimizer.protocol.quantities import GoalContext, tidy
from optimizer.protocol.reach import reach_warnings
from optimizer.protocol.regions import MissingStructureError, pair_names
from optimizer.protocol.revise import represcribed
from optimizer.protocol.schemes import in_fractions
from optimizer.protocol.scoring import NO_TARGET, BoundProtocol
from planning.models import Case, ConfirmedName, ProtocolVersion, Run, User
from planning.services import runs
from planning.services.machines import Offer
from planning.services.problems import read_stored_case
from planning.services.protocols import reading_of

_GIVE_PRESCRIPTION = (
    "The protocol prescribes no dose, so it can be scored but not optimised. "
    "Give a prescription under Structures."
)


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What a person settles about the protocol on the way to a run."""

    mapping: Mapping[str, str | None]
    plan_prescription: bool = False  # take the dose and fractions of the case's own plan
    target: str = ""  # which structure gets them, if the protocol prescribes to none
    prescription: str = ""  # typed for such a protocol, as in "60 Gy in 30 fractions"


class Start:
    """One case and one version of a protocol, about to be run."""

    def __init__(self, case: Case, version: ProtocolVersion) -> None:
        if not case.file:
            raise InputError("This case has not been imported yet. Wait until its import is done.")
        if version.protocol.retired:
            raise InputError(f"{version.protocol} is retired. An admin can bring it back.")
        self.case, self.version = case, version
        self.stored = read_stored_case(case.file)
        self.anatomy = (self.stored.influence or self.stored).anatomy
        self.protocol = parse_protocol(version.text)
        confirmed = ConfirmedName.objects.filter(team=case.team_id).order_by("-confirmed_at")
        self.remembered = list(confirmed.values_list("protocol_name", "case_name"))
        self.volumes_cc = {
            structure.name: self.anatomy.volume_cc(structure.name)
            for structure in self.anatomy.structures
            if structure.kind != "support" and len(structure.voxels)
        }
        self.reading = reading_of(version)
        names, aliases = list(self.volumes_cc), self.reading.aliases
        self.pairing = pair_names(
            self.protocol, names, self.anatomy.body.name, [*self.remembered, *aliases]
        )

    def targets(self, choices: Choices) -> Indices:
        """The targets' voxels. Until they are settled, those that the case marks as targets."""
        with suppress(InputError):
            protocol, mapping = self.protocol_with(choices), dict(choices.mapping)
            try:
                return target_voxels(protocol, self.anatomy, mapping)
            except MissingStructureError as error:
                return target_voxels(protocol, self.anatomy, mapping | dict.fromkeys(error.names))
        marked = [each.voxels for each in self.anatomy.structures if each.kind == "target"]
        return np.unique(np.concatenate([np.empty(0, int), *marked]))

    @property
    def offered_prescription(self) -> Prescription | None:
        """The prescription of the case's own plan, unless the protocol's is the same."""
        plan, highest = self.stored.source_plan, self.protocol.highest_prescription
        if plan is None or not plan.prescription_gy:
            return None
        offered = Prescription(
            structure=highest.structure if highest else "",
            dose_gy=tidy(round(plan.prescription_gy, 3)),
            fractions=plan.fractions,
            to=highest.to if highest else None,
        )
        return None if offered == highest else offered

    def protocol_with(self, choices: Choices) -> Protocol:
        course = self.offered_prescription if choices.plan_prescription else None
        if choices.prescription and not self.protocol.prescriptions:
            if course:
                raise InputError("Type a prescription, or use the plan's, but not both.")
            typed = parse_goal(f"prescribe {choices.prescription}", GoalContext(structure=""))
            assert isinstance(typed, Prescription)
            course = typed
        protocol = self.protocol
        if course is None:
            return protocol
        if not protocol.prescriptions:
            if not choices.target:
                whose = "the plan's" if choices.plan_prescription else "the"
                raise InputError(f"Choose the structure that gets {whose} prescription.")
            # Under the protocol's own name for it, so that its lower limits scale the plans.
            paired = (ours for ours, theirs in choices.mapping.items() if theirs == choices.target)
            target = next(paired, choices.target)
            protocol = replace(protocol, prescriptions=(replace(course, structure=target),))
        return represcribed(protocol, course.dose_gy, course.fractions)

    def check(self, choices: Choices) -> tuple[BoundProtocol, tuple[str, ...]]:
        """Return the protocol as it would be applied, and warnings that do not stop a run."""
        bound = bind_anatomy(self.protocol_with(choices), self.anatomy, choices.mapping)
        if not bound.prescriptions:
            raise InputError(NO_TARGET if self.protocol.prescriptions else _GIVE_PRESCRIPTION)
        warnings = [*reach_warnings(bound), *bound.warnings]
        if (meant := self.reading.fractions) and bound.prescriptions[0].fractions != meant:
            warnings.insert(
                0, f"The protocol's limits are for {in_fractions([meant])}, and this run is not."
            )
        return bound, tuple(warnings)

    def queue(
        self,
        user: User,
        choices: Choices,
        setup: BeamSetup | None,
        settings: SearchSettings,
        offer: Offer | None = None,
    ) -> Run:
        """Queue the run, and remember for the team which names were paired."""
        with transaction.atomic():
            run = runs.queue_run(
                user,
                self.case,
                self.version,
                mapping=choices.mapping,
                setup=setup,
                settings=settings,
                protocol_text=protocol_text(self.protocol_with(choices)),
                offer=offer,
            )
            for ours, theirs in choices.mapping.items():
                if theirs is not None:
                    ConfirmedName.objects.update_or_create(
                        team=self.case.team, protocol_name=ours, case_name=theirs
                    )
        return run
