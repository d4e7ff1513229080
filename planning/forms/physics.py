"""The forms that start a beam's fit and a recalculation."""

from typing import Any

from django import forms
from django.http import QueryDict

from optimizer.dose.commissioning.commission import CALIBRATION_RANGE_GY, ENERGY_RANGE_MV
from planning.forms.cases import ManyFiles
from planning.models import Case
from planning.services.machines import likely_offer
from planning.services.problems import read_stored_case


class ScansForm(forms.Form):
    scans = ManyFiles(
        help_text="PTW .mcc, W2CAD, or tables as CSV or XLSX. Give depth doses and profiles of "
        "three or more open fields, from 50 mm or less to 200 mm or more.",
    )
    energy_mv = forms.FloatField(
        label="Nominal energy, MV", min_value=ENERGY_RANGE_MV[0], max_value=ENERGY_RANGE_MV[1]
    )
    outputs = forms.FileField(
        label="Output factors",
        required=False,
        help_text="A table of field_mm and output_factor. Without it, generic ones are used.",
    )
    gy_per_100_mu = forms.FloatField(
        label="Gy for 100 MU",
        required=False,
        min_value=CALIBRATION_RANGE_GY[0],
        max_value=CALIBRATION_RANGE_GY[1],
        help_text="At the isocentre, 100 mm deep in water, in a 100 x 100 mm field: not at the "
        "depth of the maximum. Without it, monitor units are not this machine's.",
    )
    name = forms.CharField(
        label="The beam's name", max_length=40, required=False, help_text="By default, its energy."
    )


class RecalculationForm(forms.Form):
    def __init__(self, case: Case, data: QueryDict | None = None) -> None:
        super().__init__(data, label_suffix="")
        rows = case.team.machines.all()
        field: Any = forms.ModelChoiceField(
            rows,
            required=False,
            empty_label="Generic, 6 MV",
            help_text="Each field takes the machine's beam of its energy.",
        )
        if data is None:
            likely = likely_offer(case.team, read_stored_case(case.file).source_plan)
            field.initial = rows.filter(name=likely.machine.name).first()
        self.fields["machine"] = field
