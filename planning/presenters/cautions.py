"""What must be in sight when a dose is chosen, approved or compared."""

from typing import Any

from optimizer.decision.cautions import reservations
from optimizer.errors import InputError
from optimizer.formats.exported_plan import value_text
from optimizer.formats.store.plan_json import score_from_json
from planning.models import Deliverable, Plan, Run
from planning.presenters.workspace.plan_figures import deliverable_json, figures_of


def caution_texts(run: Run, dose: Plan | Deliverable) -> list[str]:
    """A dose that cannot be checked says so, rather than look clean."""
    if run.status != Run.Status.DONE:
        return []
    try:
        figures = (
            figures_of(run, dose) if isinstance(dose, Plan) else deliverable_json(dose)["figures"]
        )
    except (InputError, OSError) as error:
        why = error if isinstance(error, InputError) else "A stored file cannot be read."
        return [f"This dose could not be checked for hot and cold spots. {why}"]
    return [caution["text"] for caution in figures["cautions"]]


def shortfalls(dose: Plan | Deliverable) -> dict[str, Any]:
    """Say where a dose falls short of its protocol without breaking a must."""
    try:
        scored = dose.summary if isinstance(dose, Plan) else deliverable_json(dose)
    except (InputError, OSError):
        return {"reservations": ", with its wishes unchecked", "shortfalls": []}
    criteria = score_from_json(scored).criteria
    lists = {
        "Wishes missed": [
            f"{c.structure} {c.goal} (is {value_text(c)})"
            for c in criteria
            if c.priority == "wish" and c.met is False
        ],
        "Not applied, so not checked": [
            f"{c.structure} {c.goal}" for c in criteria if not c.applied
        ],
    }
    return {
        "reservations": reservations(criteria),
        "shortfalls": [f"{title}: {'; '.join(goals)}." for title, goals in lists.items() if goals],
    }
