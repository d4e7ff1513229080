"""Putting an export together from a saved run, whether that came from a folder or the database."""

from collections.abc import Mapping, Sequence
from hashlib import sha256

from optimizer.decision.labels import plan_name
from optimizer.delivery.model import DeliverablePlan
from optimizer.formats.exported_plan import Decision, ExportedPlan, Provenance
from optimizer.formats.protocols.loading import protocol_text
from optimizer.formats.store.run_folder import SavedRun
from optimizer.problem import Plan, Problem


def assemble(
    run: SavedRun,
    problem: Problem,
    name: str,
    *,
    case_name: str,
    run_name: str,
    protocol_name: str = "",
    patient_label: str = "",
    blends: Mapping[str, Plan] | None = None,
    lineage: Sequence[str] = (),
    deliverable: DeliverablePlan | None = None,
    deliverable_label: str = "deliverable",
    decision: Decision | None = None,
) -> ExportedPlan:
    """Return the export of the plan or blend called `name`. It holds only what was saved."""
    text = protocol_text(run.protocol)
    digest = sha256(text.encode()).hexdigest()[:12]
    return ExportedPlan(
        case=run.case,
        case_name=case_name,
        patient_label=patient_label,
        problem=problem,
        provenance=Provenance(
            run_name=run_name,
            program_version=run.program,
            protocol_name=protocol_name or f"SHA-256 {digest}, printed at the end",
            protocol_text=text,
            mapping=run.mapping,
            setup=run.setup,
            settings=run.settings,
            notes=(*lineage, *run.result.notes),
            machine=run.machine,
        ),
        plans={**{plan_name(plan.id): plan for plan in run.result.plans}, **(blends or {})},
        plan_name=name,
        deliverable=deliverable,
        deliverable_label=deliverable_label,
        decision=decision,
    )
