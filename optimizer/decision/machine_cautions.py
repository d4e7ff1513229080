"""What must be said of the machine and the beam, whichever plan is judged."""

from optimizer.case import Case, SourcePlan
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.machine import energy_text


def case_plan_text(plan: SourcePlan) -> str:
    known = [f"for {plan.machine}"] if plan.machine else []
    if plan.energies_mv:
        known.append(f"at {energy_text(plan.energies_mv, flattened=plan.flattened)}")
    return f"The plan that came with the case is {' '.join(known)}." if known else ""


def machine_difference(case: Case, machine_name: str, beam: BeamModel) -> str:
    """Say how they differ from those of the plan that came with the case, if they do."""
    if (plan := case.source_plan) is None:
        return ""
    other_energy = bool(plan.energies_mv) and not plan.has_energy_of(beam)
    if not other_energy and (not plan.machine or plan.is_for(machine_name)):
        return ""
    ours = energy_text((beam.energy_mv,), flattened=beam.flattened)
    return (
        f"{case_plan_text(plan)} This one is for {machine_name} at {ours}, so the two doses "
        f"differ by their {'beams' if other_energy else 'machines'} too."
    )


def machine_cautions(case: Case, machine_name: str, beam: BeamModel) -> list[str]:
    difference = machine_difference(case, machine_name, beam)
    doubts = () if case.influence else beam.cautions
    return [difference] * bool(difference) + [f"{beam.name}: {doubt}" for doubt in doubts]
