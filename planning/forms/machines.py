"""Describing a machine, and picking one."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.html import escape

from optimizer.decision.machine_cautions import case_plan_text
from optimizer.errors import InputError
from optimizer.formats.density_table import density_table_text, parse_density_table
from optimizer.machine import machine as library
from optimizer.machine.collimator import Collimator, parse_leaves
from planning.access import teams_of
from planning.models import Machine, Run, Team, User
from planning.services import machines
from planning.services.machines import Offer
from planning.services.problems import case_of

_SPEEDS = tuple(library.Machine().speeds)
# A program that describes only a collimator sends none of these, and they stay as they are.
_LATER = ("max_spread_mm", "leaf_offset_mm", "jaws", "leaf_speed_mm_s", "densities", *_SPEEDS)
_GROUPS = {
    "The machine": "team name",
    "Leaves and jaws": "leaves jaws travel_mm overtravel_mm max_spread_mm min_gap_mm "
    "transmission_pct leaf_offset_mm min_mu interdigitation",
    "Speeds, for arcs": f"leaf_speed_mm_s {' '.join(_SPEEDS)}",
    "CT scanner": "densities",
}


class MachineForm(forms.Form):
    """Lengths are at the isocentre. The ranges are checked by the machine itself."""

    team = forms.ModelChoiceField(Team.objects.none(), empty_label=None)
    name = forms.CharField(
        max_length=16, help_text="Written to the RT Plan: spell it as your planning system does."
    )
    leaves = forms.CharField(
        label="Leaf pairs × width, mm",
        max_length=4000,
        help_text="From Y1 to Y2, as in 10 x 10, 40 x 5, 10 x 10.",
    )
    jaws = forms.ChoiceField(
        choices=[("xy", "X and Y"), ("y", "Y only")],
        help_text="X is along the leaves' travel.",
    )
    travel_mm = forms.FloatField(label="Travel, mm", help_text="How far a leaf draws back.")
    overtravel_mm = forms.FloatField(
        label="Overtravel, mm", help_text="How far a leaf reaches past the axis."
    )
    max_spread_mm = forms.FloatField(
        label="Spread within a bank, mm",
        required=False,
        help_text="Between its furthest tips. Blank: any.",
    )
    min_gap_mm = forms.FloatField(label="Minimum gap, mm", help_text="Between opposite leaves.")
    transmission_pct = forms.FloatField(label="Leaf transmission, %", min_value=0, max_value=10)
    leaf_offset_mm = forms.FloatField(
        label="Leaf tip offset, mm", help_text="Half the dosimetric leaf gap."
    )
    min_mu = forms.FloatField(label="Minimum MU of a segment", help_text="In one fraction.")
    interdigitation = forms.BooleanField(label="Leaves may interdigitate", required=False)
    leaf_speed_mm_s = forms.FloatField(label="Leaf speed, mm/s")
    gantry_speed_deg_s = forms.FloatField(label="Gantry speed, °/s")
    min_mu_per_min = forms.FloatField(label="Lowest dose rate, MU/min")
    max_mu_per_min = forms.FloatField(label="Highest dose rate, MU/min")
    densities = forms.CharField(
        label="Density table",
        required=False,
        widget=forms.Textarea({"rows": 7, "class": "mono"}),
        help_text="On each line, HU and the electron density relative to water. Two columns can "
        "be pasted from a spreadsheet. Blank: a generic table.",
    )

    def __init__(
        self, user: User, row: Machine | None, shown: library.Machine, data: QueryDict | None
    ) -> None:
        mlc = shown.collimator
        initial = vars(mlc) | shown.speeds
        initial |= {
            "team": row and row.team_id,
            "name": row and row.name,
            "leaves": mlc.leaves_text,
            "jaws": "xy" if mlc.x_jaws else "y",
            "transmission_pct": round(100 * mlc.transmission, 9),
            "densities": density_table_text(shown.density_by_hu),
        }
        sent: dict[str, Any] | None = None
        if data is not None:
            sent = {key: initial[key] for key in _LATER} | data.dict()
            sent.setdefault("leaves", f"{data.get('leaf_pairs')} x {data.get('leaf_width_mm')}")
        super().__init__(sent, initial=initial, label_suffix="")
        self.fields["team"].queryset = teams_of(user)  # type: ignore[attr-defined]
        self.fields["team"].disabled = row is not None

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        return [(title, [self[key] for key in keys.split()]) for title, keys in _GROUPS.items()]

    def clean_leaves(self) -> tuple[float, ...]:
        try:
            return parse_leaves(self.cleaned_data["leaves"])
        except InputError as error:
            raise forms.ValidationError(str(error)) from None

    def clean_densities(self) -> tuple[tuple[float, float], ...]:
        try:
            table = parse_density_table(self.cleaned_data["densities"])
            return library.Machine(density_by_hu=table).density_by_hu
        except InputError as error:
            raise forms.ValidationError(str(error)) from None

    def applied_to(self, machine: library.Machine) -> library.Machine:
        """Return the machine with what was sent, and its beams as they are."""
        values = self.cleaned_data
        named = (field.name for field in fields(Collimator))
        collimator = replace(
            machine.collimator,
            **{key: values[key] for key in named if key in values},
            leaf_widths_mm=values["leaves"],
            x_jaws=values["jaws"] == "xy",
            transmission=round(values["transmission_pct"] / 100, 12),
        )
        return replace(
            machine,
            name=values["name"],
            collimator=collimator,
            density_by_hu=values["densities"],
            **{key: values[key] for key in _SPEEDS},
        )


class BeamFileForm(forms.Form):
    file = forms.FileField(
        label="Beam file", help_text="From hmoea commission. It replaces a beam of its name."
    )


class BeamField(forms.ChoiceField):
    """A machine and one of its beams, cleaned to an `Offer`, or to None if none is sent."""

    def __init__(self, team: Team, *, first: Sequence[tuple[str, str]] = (), **kwargs: Any) -> None:
        self._team = team
        choices = [*first, *((offer.key, offer.label) for offer in machines.offers_for(team))]
        super().__init__(choices=choices, label="Machine and beam", required=False, **kwargs)

    def clean(self, value: Any) -> Offer | None:
        try:
            return machines.offer_named(self._team, self.to_python(value) or "")
        except InputError as error:
            raise forms.ValidationError(str(error)) from None


class OtherMachineForm(forms.Form):
    """For a run that continues another, on the same machine unless one is picked."""

    def __init__(self, parent: Run, data: QueryDict | None = None) -> None:
        super().__init__(data, label_suffix="")
        plan = case_of(parent).source_plan
        advice = escape(case_plan_text(plan)) if plan else ""
        same = ("", f"As in run {parent.pk}, {machines.offer_of(parent).label}")
        self.fields["machine"] = BeamField(parent.case.team, first=[same], help_text=advice)
