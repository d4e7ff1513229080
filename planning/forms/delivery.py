"""Picking the machine to sequence for."""

from django import forms
from django.http import QueryDict

from optimizer.machine.machine import Machine
from planning.models import Run
from planning.services.machines import matched_machines, offer_of


class SequenceForm(forms.Form):
    """The run's own machine, or one that has the same beam today."""

    def __init__(self, run: Run, data: QueryDict | None = None) -> None:
        super().__init__(data)
        own, matched = offer_of(run), matched_machines(run)
        self._offers = {"": own} | {str(pk): offer for pk, offer in matched.items()}
        choices = [("", f"{own.name}, as planned")]
        choices += [(str(pk), offer.name) for pk, offer in matched.items()]
        self.fields["collimator"] = forms.ChoiceField(choices=choices, required=False)

    @property
    def machine(self) -> Machine:
        return self._offers[self.cleaned_data["collimator"]].machine
