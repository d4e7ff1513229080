"""The metric at the start of a goal, in the spellings that clinics use."""

import re
from dataclasses import dataclass

from optimizer.errors import InputError
from optimizer.protocol.metrics import (
    Dmax,
    Dmean,
    Dmin,
    DoseAtVolume,
    DoseComplement,
    Geud,
    Metric,
    VolumeAtDose,
)
from optimizer.protocol.ntcp import LkbParameters, Ntcp, lkb_parameters
from optimizer.protocol.quantities import NUMBER, UNIT, GoalContext, tidy

_SIMPLE: dict[str, Metric] = {"dmax": Dmax(), "dmin": Dmin(), "dmean": Dmean()}
_WORDS = {"dmax": "max(?:imum)?", "dmin": "min(?:imum)?", "dmean": "(?:mean|average|avg)"}
# The look-ahead keeps a number whole: "D95" is never D9 with a limit of 5.
_AMOUNT = rf"[ _]?(?P<open>\()?(?P<amount>{NUMBER})(?![.,]?\d) ?(?P<unit>{UNIT})?(?(open)\))"
_PATTERNS = {
    **{kind: rf"(?:d[ _]?)?{word}\.?(?: dose)?(?![a-z])" for kind, word in _WORDS.items()},
    **{kind: kind + _AMOUNT for kind in ("dc", "cv", "d", "v")},
    "geud": r"g?eud(?: ?\((?P<amount>[^()]*)\))?",
    "ntcp": r"ntcp(?: ?\((?P<amount>[^()]*)\))?",
}
_OUTPUT_UNIT = rf"(?: ?[\[(] ?(?P<output>{UNIT}) ?[\])])? ?"
_COMPILED = {kind: re.compile(pattern + _OUTPUT_UNIT) for kind, pattern in _PATTERNS.items()}
_NTCP_PARAMETER = re.compile(rf"(n|m|td50|ab|a/b|α/β|fractions) ?= ?({NUMBER})(?: ?gy)?[,; ]*")


@dataclass(frozen=True, kw_only=True)
class WrittenMetric:
    """A metric's parts. Its meaning may still depend on the limit and the prescription."""

    kind: str
    amount: str
    amount_unit: str | None
    output_unit: str | None  # in brackets, as AAPM TG-263 writes it

    @property
    def simple(self) -> Metric | None:
        return _SIMPLE.get(self.kind)

    def threshold_gy(self, context: GoalContext, *, upper: bool) -> float:
        unit = self.amount_unit or context.bare_dose_unit(self.amount, upper=upper, threshold=True)
        return context.dose_gy(self.amount, unit)

    def metric(self, context: GoalContext, *, upper: bool, unit: str | None) -> Metric:
        """Return the metric, given the unit that its value is wanted in."""
        if self.kind == "v":
            if unit not in (None, "%", "cc"):
                raise InputError("V is a volume, so its limit is in % or cc. For a dose, use D.")
            threshold_gy = self.threshold_gy(context, upper=upper)
            return VolumeAtDose(threshold_gy, "cc" if unit == "cc" else "%")
        if self.kind == "ntcp":
            return _ntcp(self.amount, context)
        if unit == "cc":
            raise InputError("This metric is a dose, so its limit is in Gy, cGy or %, not cc.")
        if self.kind == "geud":
            return _geud(self.amount, context)
        return self.simple or self._dose_at_volume(context)

    def _dose_at_volume(self, context: GoalContext) -> Metric:
        name = self.kind.upper() + self.amount
        volume, unit = context.volume(self.amount, self.amount_unit or "%")
        if self.amount_unit is None:
            if volume < 1:
                raise InputError(f"{name} may be per cent or cc. Write {name}% or {name}cc.")
            context.notes.append(f"{name} has no unit, and is read as {name}%.")
        if self.kind == "d":
            return DoseAtVolume(volume, unit)
        if unit == "cc":
            return DoseComplement(volume, unit)
        metric = DoseAtVolume(tidy(100.0 - volume))
        context.notes.append(f"{name}% is restated as {metric}.")
        return metric


def split_metric(text: str) -> tuple[WrittenMetric | None, str]:
    """Split normalised text into its leading metric, if it has one, and the rest."""
    for kind, pattern in _COMPILED.items():
        if found := pattern.match(text):
            parts = found.groupdict()
            written = WrittenMetric(
                kind=kind,
                amount=parts.get("amount") or "",
                amount_unit=parts.get("unit"),
                output_unit=parts["output"],
            )
            return written, text[found.end() :]
    return None, text


def _geud(text: str, context: GoalContext) -> Geud:
    found = re.fullmatch(rf" ?(?:a ?= ?)?([+-]?) ?({NUMBER}) ?", text)
    if not found or not 0.01 <= (size := context.number(found[2])) <= 1000:
        raise InputError(
            "gEUD needs its exponent, of size 0.01 to 1000 and either sign, as in 'gEUD(a=8)'."
        )
    return Geud(-size if found[1] == "-" else size)


def _ntcp(text: str, context: GoalContext) -> Ntcp:
    pairs = _NTCP_PARAMETER.findall(text)
    given = {"ab" if "/" in key else key: context.number(value, "gy") for key, value in pairs}
    example = "'NTCP(n=0.09 m=0.13 TD50=76.9 ab=3)'"
    if _NTCP_PARAMETER.sub("", text).strip() or len(given) != len(pairs):
        raise InputError(f"Write NTCP's parameters once each, like {example}.")
    values = {"ab": 3.0}
    if usual := lkb_parameters(context.structure):
        values = {"n": usual.n, "m": usual.m, "td50": usual.td50_gy, "ab": usual.alpha_beta_gy}
    if not {"n", "m", "td50"} <= (values | given).keys():
        raise InputError(
            f"There are no example NTCP parameters for {context.structure!r}. "
            f"Give them, like {example}."
        )
    if not values.keys() <= given.keys():
        context.notes.append("NTCP parameters not given are examples: a physicist must check them.")
    values |= given
    fractions = values.get("fractions", context.fractions)
    if not fractions or fractions != int(fractions):
        raise InputError(
            "NTCP needs the number of fractions. Give it in the highest prescription, as in "
            "'prescribe 78 Gy in 39 fractions'."
        )
    parameters = LkbParameters(
        n=values["n"], m=values["m"], td50_gy=values["td50"], alpha_beta_gy=values["ab"]
    )
    return Ntcp(parameters=parameters, fractions=int(fractions))
