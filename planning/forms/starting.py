"""What is settled before a run: the pair, the structures' names and the search."""

import re
from typing import Any

from django import forms
from django.db.models import BooleanField, ExpressionWrapper, Q

from optimizer.evolution.settings import MAX_PLANS, MAX_SOLVES, SearchSettings
from planning.access import cases_of, protocols_of
from planning.forms.machines import BeamField
from planning.models import Case, Protocol, User
from planning.services.machines import Offer, generic_offer, likely_offer
from planning.services.run_again import WAYS
from planning.services.starting import Choices, Start

_WAIVE = "waive"
_IN_CASE = "is:"


class _ProtocolField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Protocol) -> str:
        return f"{obj.name} (built-in example)" if obj.is_builtin else obj.name


class _CaseField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Case) -> str:
        return f"{obj.name}: {obj.patient.label}"


class PairForm(forms.Form):
    def __init__(self, *args: Any, user: User, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""
        self.cases = cases_of(user).exclude(file="").select_related("patient").order_by("-pk")
        protocols = protocols_of(user).filter(retired=False)
        built_in = ExpressionWrapper(Q(team=None), BooleanField())
        self.fields["case"] = _CaseField(self.cases, empty_label="Choose a case")
        self.fields["protocol"] = _ProtocolField(
            protocols.order_by(built_in, "name"), empty_label="Choose a protocol"
        )


class ChoicesForm(forms.Form):
    """Which structure is which, and whose prescription holds."""

    plan_prescription = forms.BooleanField(required=False)

    def __init__(self, *args: Any, start: Start, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""
        self._start = start
        self._structures = [
            (_IN_CASE + name, f"{name} ({volume_cc:.1f} cc)")
            for name, volume_cc in start.volumes_cc.items()
        ]
        self.names = {
            f"structure_{place}": name
            for place, name in enumerate((*start.pairing.terms, *start.pairing.wholes))
        }
        for key, name in self.names.items():
            self.fields[key] = self._structure_field(name)
        team = start.case.team
        self._likely = likely_offer(team, start.stored.source_plan)
        self.fields["machine"] = BeamField(team, initial=self._likely.key)
        if not start.protocol.prescriptions:
            self.fields["prescription"] = forms.CharField(
                max_length=100,
                required=False,
                help_text="The protocol has none. For this run only, as in 60 Gy in 30 fractions.",
            )
            self.fields["target"] = forms.ChoiceField(
                label="Prescribe it to",
                choices=[("", "Choose a structure"), *self._structures],
                initial=self._likely_target(),
                required=False,
            )

    def _likely_target(self) -> str:
        paired = self._start.pairing.suggested
        targets = {theirs for ours, theirs in paired.items() if ours.upper().startswith("PTV")}
        return _IN_CASE + targets.pop() if len(targets) == 1 else ""

    def _structure_field(self, name: str) -> forms.ChoiceField:
        start = self._start
        choices = [*self._structures, (_WAIVE, "Not in this case: waive its goals")]
        found = start.pairing.suggested.get(name)
        if parts := start.pairing.wholes.get(name):
            is_difference = not re.search(r"[+|(]|\d ?[mc]m\b", name)
            built = " without ".join(parts) if is_difference else f"Built from {', '.join(parts)}"
            choices.insert(0, ("", built))
        if found == name:
            initial, why = _IN_CASE + found, "Same name"
        elif found:
            initial, why = _IN_CASE + found, "Suggested: check it"
            if (name, found) in start.remembered:
                why = "Paired before"
            elif (name, found) in start.reading.aliases:
                why = "An alias in the protocol"
        elif name in start.protocol.optional:
            initial, why = _WAIVE, "Optional, and not found"
        elif parts:
            initial, why = "", "One structure, or a difference?"
        else:
            choices.insert(0, ("", "Choose a structure"))
            initial, why = "", "Not found"
        return forms.ChoiceField(
            label=name, choices=choices, initial=initial, help_text=why, required=False
        )

    def structure_fields(self) -> list[forms.BoundField]:
        return [self[key] for key in self.names]

    def offer(self) -> Offer:
        """Return the machine that was sent, or before that the one that the page proposes."""
        return (self.cleaned_data["machine"] or generic_offer()) if self.is_bound else self._likely

    def choices(self) -> Choices:
        """Return what was sent, or before that what the page proposes."""
        values = self.cleaned_data if self.is_bound else {f.name: f.initial for f in self}
        picked = {name: values[key] for key, name in self.names.items() if values[key]}
        return Choices(
            mapping={
                name: None if value == _WAIVE else value.removeprefix(_IN_CASE)
                for name, value in picked.items()
                if value != _IN_CASE + name
            },
            plan_prescription=bool(values["plan_prescription"]),
            target=(values.get("target") or "").removeprefix(_IN_CASE),
            prescription=values.get("prescription") or "",
        )


class SearchForm(forms.Form):
    plans = forms.IntegerField(
        initial=SearchSettings.plans,
        min_value=1,
        max_value=MAX_PLANS,
        help_text="The run ends with this many, or up to half as many again.",
    )
    solves = forms.IntegerField(
        initial=SearchSettings.solves,
        min_value=1,
        max_value=MAX_SOLVES,
        help_text="The budget. Time grows with it.",
    )
    seed = forms.IntegerField(
        initial=SearchSettings.seed,
        min_value=0,
        max_value=2**53,  # beyond which a browser rounds it
        help_text="The same seed gives the same plans.",
    )
    refine = forms.BooleanField(label="Refine the final plans", initial=True, required=False)

    def settings(self) -> SearchSettings:
        return SearchSettings(**self.cleaned_data)


class RunAgainForm(forms.Form):
    way = forms.ChoiceField(choices=[(way, way) for way in WAYS])
    plan = forms.IntegerField(required=False)  # its number; the nearest plan if blank
