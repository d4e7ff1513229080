"""What the run page sends."""

import json
import math
from typing import Any

from django import forms
from django.http import HttpRequest

from optimizer.errors import InputError
from optimizer.evolution.settings import MAX_SOLVES

_MALFORMED = "The page sent something that the server cannot read. Reload the page."


class SearchMoreForm(forms.Form):
    around = forms.CharField(required=False)  # a plan's name
    structure = forms.CharField(required=False, strip=False)
    goal = forms.CharField(required=False, max_length=200)
    machine = forms.CharField(required=False)  # an offer's key; blank: as in this run
    solves = forms.IntegerField(
        min_value=1,
        max_value=MAX_SOLVES,
        error_messages=dict.fromkeys(
            ("required", "invalid", "min_value", "max_value"),
            f"Give the solves as a whole number from 1 to {MAX_SOLVES}.",
        ),
    )


def parsed(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(_MALFORMED) from None


def body_of(request: HttpRequest) -> dict[str, Any]:
    if not isinstance(body := parsed(request.body), dict):
        raise InputError(_MALFORMED)
    return body


def search_more_from(body: dict[str, Any]) -> dict[str, Any]:
    form = SearchMoreForm(body)
    if not form.is_valid():
        raise InputError(" ".join(str(error) for each in form.errors.values() for error in each))
    return form.cleaned_data


def whole_number(value: Any) -> int:
    try:
        return int(str(value))
    except ValueError:
        raise InputError(_MALFORMED) from None


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e300 or math.isnan(value):
        raise InputError(_MALFORMED)
    return float(value)


def numbers_by_name(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError(_MALFORMED)
    return {name: _number(number) for name, number in value.items()}


def plan_or_shares(value: Any) -> str | dict[str, float]:
    return value if isinstance(value, str) else numbers_by_name(value)


def by_objective(value: Any) -> dict[int, float]:
    return {whole_number(key): number for key, number in numbers_by_name(value or {}).items()}
