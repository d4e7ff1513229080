"""The machines that a team's admin describes, and the choice of one for a run."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from django.db import transaction

from optimizer.case import SourcePlan
from optimizer.errors import InputError
from optimizer.formats.machine_text import machine_changes, machine_facts
from optimizer.formats.store.machine_json import machine_from_json, machine_to_json
from optimizer.machine import machine as library
from optimizer.machine.beam_model import BeamModel
from planning.access import require_admin_of
from planning.models import Machine, MachineVersion, Run, Team, User
from planning.services import equipment

_GONE = "That machine or beam has been changed or removed. Look at the list again, and pick one."


@dataclass(frozen=True)
class Offer:
    """A machine with one beam, which a run can be planned for."""

    key: str  # in a form. It names the version, so that one saved meanwhile is not used unseen.
    machine: library.Machine
    version: int | None = None

    @property
    def name(self) -> str:
        return self.machine.name + (f" v{self.version}" if self.version else "")

    @property
    def label(self) -> str:
        return f"{self.name}: {library.beam_label(self.machine.beam())}"


def create(user: User, team: Team, described: library.Machine) -> Machine:
    row = Machine(team=team)
    facts = "; ".join(f"{what}: {text}" for what, text in machine_facts(described).items())
    _save(user, row, described, 1, facts)
    return row


def revise(
    user: User, row: Machine, change: Callable[[library.Machine], library.Machine]
) -> MachineVersion:
    """Save a change of the latest version as the next, unless it changes nothing."""
    require_admin_of(user, row.team_id)
    with transaction.atomic():
        # The lock keeps a beam that is added while another admin edits the collimator.
        if not Machine.objects.select_for_update().filter(pk=row.pk).first():
            raise InputError(f"{row} has been deleted. Describe it again.")
        latest = row.latest
        described = change(latest.description)
        if described == latest.description:
            return latest
        note = machine_changes(latest.description, described)
        return _save(user, row, described, latest.number + 1, note)


def add_beam(user: User, row: Machine, beam: BeamModel) -> MachineVersion:
    """It takes the place of a beam with its name."""
    return revise(user, row, lambda machine: machine.with_beam(beam))


def remove_beam(user: User, row: Machine, name: str) -> MachineVersion:
    def without(machine: library.Machine) -> library.Machine:
        return replace(machine, beams=tuple(beam for beam in machine.beams if beam.name != name))

    return revise(user, row, without)


@transaction.atomic
def _save(
    user: User, row: Machine, described: library.Machine, number: int, note: str
) -> MachineVersion:
    if described.name.casefold() == library.Machine.name.casefold():
        raise InputError(f"{described.name} is the name of the built-in one. Choose another.")
    row.name = described.name
    equipment.save(user, row, f"Version {number}. {note}")
    return row.versions.create(
        number=number, record=machine_to_json(described), note=note, created_by=user
    )


def generic_offer() -> Offer:
    return Offer("generic", library.Machine())


def offers_for(team: Team) -> list[Offer]:
    """Every beam of the team's machines as they are now, and then the generic one."""
    return [*(o for row in team.machines.all() for o in _offers_of(row.latest)), generic_offer()]


def _offers_of(version: MachineVersion) -> list[Offer]:
    machine = version.description
    return [
        Offer(f"{version.pk}-{place}", machine.only(beam.name), version.number)
        for place, beam in enumerate(machine.beams)
    ]


def offer_named(team: Team, key: str) -> Offer | None:
    """Return what a form's value stands for. A blank one leaves the choice to the caller."""
    found = next((offer for offer in offers_for(team) if offer.key == key), None)
    if key and found is None:
        raise InputError(_GONE)
    return found


def likely_offer(team: Team, plan: SourcePlan | None) -> Offer:
    """That of the case's own plan; or else one of its energy, or the one that was last used."""
    last = Run.objects.filter(case__team=team).exclude(machine=None).order_by("pk").last()
    used = last and machine_of(last)

    def likeness(offer: Offer) -> tuple[bool, ...]:
        machine, beam = offer.machine, offer.machine.beam()
        return (
            bool(plan and plan.is_for(machine.name)),
            bool(plan and plan.has_energy_of(beam)),
            bool(used and offer.version and machine.name == used.name),
            bool(used and offer.version and beam.name == used.beam().name),
        )

    return max(offers_for(team), key=likeness)


def machine_of(run: Run) -> library.Machine:
    """The machine that a run froze, with its one beam."""
    return machine_from_json(run.machine) if run.machine else library.Machine()


def offer_of(run: Run) -> Offer:
    return Offer("", machine_of(run), run.machine_version)


def matched_machines(run: Run) -> dict[int, Offer]:
    """The team's machines that have the run's very beam, and so can deliver its plans."""
    own = machine_of(run).beam()
    return {
        row.pk: offer
        for row in run.case.team.machines.all()
        for offer in _offers_of(row.latest)
        # The density table is the scanner's, and the run keeps its own.
        if replace(offer.machine.beam(), density_by_hu=own.density_by_hu) == own
    }
