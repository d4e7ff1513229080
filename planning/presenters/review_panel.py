"""All that the review panel shows one user about one run, as JSON."""

from typing import Any

from django.db.models import Prefetch
from django.template.loader import render_to_string

from planning.models import Deliverable, Review, Run, Selection, Transfer, User
from planning.presenters.cautions import caution_texts, shortfalls
from planning.services import review
from planning.services.selection import approvals_elsewhere, broken_musts, is_choosable


def panel_state(user: User, run: Run) -> dict[str, Any]:
    reviews = Review.objects.select_related("reviewer", "deliverable", "superseded_by")
    selections = list(
        run.selections.select_related("plan", "chosen_by")
        .prefetch_related(Prefetch("reviews", reviews))
        .order_by("-number")
    )
    current = selections[0] if selections else None
    comments = list(
        run.comments.select_related("author", "plan").defer("plan__dvh", "plan__summary")
    )
    elsewhere = approvals_elsewhere(run).count()
    of_case = review.current_approvals(run.case_id)
    doses = _doses(run, current, of_case) if current else []
    other = of_case[-1] if of_case and of_case[-1].selection.run_id != run.pk else None
    approvals = review.standing(current.reviews.all()) if current else []
    context = {
        "user": user,
        "run": run,
        "current": current,
        "earlier": selections[1:],
        "approvals": approvals,
        "doses": doses,
        "other": other,
    }
    return {
        # Counted from the rows shown, so that it never vouches for one that the user has not seen.
        "revision": len(selections) + sum(len(s.reviews.all()) for s in selections) + elsewhere,
        "selection": {
            "plan": current.plan_id if current else None,
            "state": current.state if current else "choice",
            "override": bool(current and current.broken),
        },
        "chosen_name": current.plan.name if current else None,
        "chosen_label": current.plan.label if current else None,
        "approved_elsewhere": other and other.full_name,
        "may_choose": user.can_plan and run.status == Run.Status.DONE and not run.archived_at,
        "may_review": current is not None
        and not run.archived_at
        and current.chosen_by_id != user.pk,
        "plans": {
            str(plan.pk): {
                "name": plan.name,
                "label": plan.label,
                "cautions": caution_texts(run, plan),
                "choosable": is_choosable(run, plan),
                "broken": broken_musts(plan),
                **shortfalls(plan),
            }
            for plan in run.plans.shown().defer("dvh")
        },
        "doses": doses,
        "choice_html": render_to_string("planning/review/_choice.html", context),
        "comments": [
            {
                "id": comment.pk,
                "html": render_to_string("planning/review/_comment.html", {"comment": comment}),
            }
            for comment in comments
        ],
    }


def _doses(run: Run, selection: Selection, of_case: list[Review]) -> list[dict[str, Any]]:
    """List what an approval could name: the ideal dose, and each finished deliverable."""
    done = selection.plan.deliverables.filter(status=Deliverable.Status.DONE)
    approved = {r.deliverable_id for r in review.standing(selection.reviews.all())}
    ideal = {
        "value": "ideal",
        "label": "Ideal dose",
        "broken": selection.broken,
        **shortfalls(selection.plan),
        "cautions": caution_texts(run, selection.plan),
    }
    return [
        {**ideal, "approved": None in approved, "replaces": _replaces(of_case, selection, None)},
        *(
            {
                "value": str(deliverable.pk),
                "label": deliverable.label.capitalize(),
                "broken": deliverable.broken,
                **shortfalls(deliverable),
                "cautions": caution_texts(run, deliverable),
                "url": deliverable.get_absolute_url(),
                "approved": deliverable.pk in approved,
                "replaces": _replaces(of_case, selection, deliverable),
            }
            for deliverable in done
        ),
    ]


def _replaces(of_case: list[Review], selection: Selection, deliverable: Deliverable | None) -> str:
    if not (replaced := review.replaced_by(of_case, selection, deliverable)):
        return ""
    old = replaced[-1]
    text = f"Approving this supersedes {old.full_name}, which {old.reviewer.display_name} approved."
    # Even a transfer that failed may have left the plan there.
    sent = Transfer.objects.filter(deliverable=old.deliverable)
    if places := ", ".join(sorted({transfer.destination_name for transfer in sent})):
        text += f" That plan was sent to {places}: withdraw it there."
    return text
