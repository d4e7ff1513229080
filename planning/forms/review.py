"""The shape of what the review panel sends. The rules are in the services."""

from typing import Any

from django import forms

from planning.models import Deliverable, Plan, Run

LONGEST_TEXT = 4000


def _text() -> forms.CharField:
    return forms.CharField(required=False, max_length=LONGEST_TEXT)


class _PlanField(forms.ModelChoiceField):
    default_error_messages = {"invalid_choice": "This run has no such plan. Reload the page."}


class ChoiceForm(forms.Form):
    revision = forms.IntegerField()
    reason = _text()
    override_reason = _text()

    def __init__(self, run: Run, data: Any) -> None:
        super().__init__(data)
        self.fields["plan"] = _PlanField(Plan.objects.filter(run=run))


class CommentForm(forms.Form):
    text = _text()

    def __init__(self, run: Run, data: Any) -> None:
        super().__init__(data)
        self.fields["plan"] = _PlanField(Plan.objects.filter(run=run), required=False)


class ChangesForm(forms.Form):
    revision = forms.IntegerField()
    note = _text()


class ApprovalForm(ChangesForm):
    def __init__(self, run: Run, data: Any) -> None:
        super().__init__(data)
        deliverables = Deliverable.objects.filter(plan__run=run)
        doses = {"ideal": None, **{str(row.pk): row for row in deliverables}}
        problem = "Say which dose you approve: the ideal one, or a deliverable."
        self.fields["deliverable"] = forms.TypedChoiceField(
            label="Dose",
            choices=[(value, value) for value in doses],
            coerce=doses.__getitem__,
            error_messages={"required": problem, "invalid_choice": problem},
        )
