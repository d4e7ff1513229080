"""Uploading a case, renaming it and deriving structures in it."""

from typing import Any, get_args

from django import forms

from optimizer.anatomy.model import Operation, Recipe
from optimizer.anatomy.naming import MAX_NAME_LENGTH
from planning.access import teams_of
from planning.models import Team, User

_NO_FILES = "Choose the files, a zip or a folder."


class _ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class ManyFiles(forms.Field):
    widget = _ManyFilesInput


class UploadForm(forms.Form):
    folders = forms.JSONField(required=False, widget=forms.HiddenInput)  # one for each file
    name = forms.CharField(
        max_length=200,
        required=False,
        help_text="Shown in lists and kept in the audit trail, so leave the patient's name out.",
    )
    team = forms.ModelChoiceField(Team.objects.none(), empty_label=None, required=False)
    pseudonymise = forms.BooleanField(
        required=False,
        help_text="Replaces the patient's name, ID, dates and study identifiers with a random "
        "code. Exported plans then no longer link to the patient's record.",
    )
    gy_per_unit = forms.FloatField(
        label="Gy per unit of a relative dose",
        required=False,
        min_value=1e-9,
        help_text="Only for an RTDOSE in relative units: 0.78 if 100 stands for 78 Gy.",
    )

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"label_suffix": "", **kwargs})
        # Not declared with the rest, because a form already has an attribute `files`.
        self.fields["files"] = ManyFiles(error_messages={"required": _NO_FILES})
        self.teams = teams_of(user)
        self.fields["team"].queryset = self.teams  # type: ignore[attr-defined]

    def clean_team(self) -> Team:
        if team := self.cleaned_data["team"]:
            return team
        if len(self.teams) != 1:
            raise forms.ValidationError("Choose the case's team. You must be a member of it.")
        return self.teams[0]

    def clean_folders(self) -> list[str]:
        folders = self.cleaned_data["folders"]
        return list(map(str, folders)) if isinstance(folders, list) else []

    def answers(self) -> dict[str, str]:
        factor = self.cleaned_data["gy_per_unit"]
        return {} if factor is None else {"gy_per_unit": str(factor)}


class RenameForm(forms.Form):
    name = forms.CharField(max_length=200)


class DensityForm(forms.Form):
    structure = forms.ChoiceField()
    density = forms.FloatField(
        label="Electron density, relative to water",
        required=False,
        help_text="0 for gas, 1 for water, 3.7 for titanium, 6.6 for steel. Empty removes it.",
    )

    def __init__(self, names: list[str], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"label_suffix": "", **kwargs})
        self.fields["structure"].choices = [(name, name) for name in names]  # type: ignore[attr-defined]


class CalibrationForm(forms.Form):
    mu_per_fluence = forms.FloatField(
        label="MU in one unit of fluence",
        label_suffix="",
        help_text="The monitor units that give the dose of one column of the matrix.",
    )


class DeriveForm(forms.Form):
    operation = forms.ChoiceField(
        label="Kind", choices=[(name, name.capitalize()) for name in get_args(Operation)]
    )
    source = forms.ChoiceField(label="From")
    others = forms.MultipleChoiceField(
        label="Other structures", required=False, widget=forms.CheckboxSelectMultiple
    )
    distance_mm = forms.FloatField(
        label="Distance, mm", required=False, help_text="A negative margin shrinks."
    )
    gap_mm = forms.FloatField(label="Gap, mm", required=False, help_text="Inside the ring.")
    name = forms.CharField(label="New name", max_length=MAX_NAME_LENGTH)

    def __init__(self, names: list[str], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"label_suffix": "", **kwargs})
        for field in ("source", "others"):
            self.fields[field].choices = [(name, name) for name in names]  # type: ignore[attr-defined]

    def recipe(self) -> Recipe:
        data = self.cleaned_data
        if data["operation"] in ("union", "difference"):
            return Recipe(operation=data["operation"], sources=(data["source"], *data["others"]))
        return Recipe(
            operation=data["operation"],
            sources=(data["source"],),
            distance_mm=data["distance_mm"] or 0.0,
            gap_mm=(data["gap_mm"] or 0.0) if data["operation"] == "ring" else 0.0,
        )
