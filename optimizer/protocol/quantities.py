"""Numbers and units as people write them, and what a number without a unit may mean."""

import re
from dataclasses import dataclass, field

from optimizer.errors import InputError
from optimizer.protocol.metrics import VolumeUnit, number

_GROUPED = r"[1-9]\d?(?:,\d{3}\.|\.\d{3},)\d+"  # 1,250.5 or 1.250,5
NUMBER = rf"(?:{_GROUPED}|\d\d?[ '’]\d{{3}}(?= ?cgy)|\d+(?:[.,]\d+)?(?:e[+-]0\d)?|[.,]\d+)"
UNIT = r"(?:cgy|gy|%|cc)"
MAX_DOSE_GY = 500.0


def tidy(value: float) -> float:
    """Round as the notation prints, so that a printed protocol reads back equal."""
    return float(number(value))


@dataclass(kw_only=True)
class GoalContext:
    """What a goal's reading depends on, and the notes that the reading leaves."""

    structure: str
    is_target: bool = False
    reference_gy: float | None = None  # what 100 % means for this structure
    fractions: int | None = None
    notes: list[str] = field(default_factory=list)

    def number(self, text: str, unit: str | None = None) -> float:
        if re.fullmatch(_GROUPED, text):
            text = re.sub("[.,]", "", text, count=1)
        elif re.fullmatch(r"\d\d?[ '’]\d{3}|[1-9]\d?[.,]\d{3}", text):
            whole = re.sub(r"\D", "", text)
            if unit == "cgy":
                self.notes.append(f"{text} cGy is read as {whole} cGy.")
                return float(whole)
            if "," in text and unit in ("cc", None):
                raise InputError(
                    f"{text} may be {whole} or {number(int(whole) / 1000)}. Write one of those."
                )
        return tidy(float(text.replace(",", ".")))

    def volume(self, text: str, unit: str) -> tuple[float, VolumeUnit]:
        if unit not in ("%", "cc"):
            raise InputError(f"{text} is a volume here, not a dose. Give it in % or cc.")
        value = self.number(text, unit)
        if unit == "%" and value > 100:
            raise InputError(f"A volume of {text}% is more than the whole. Give 0 to 100%, or cc.")
        return value, "%" if unit == "%" else "cc"

    def dose_gy(self, text: str, unit: str) -> float:
        value = self.number(text, unit)
        if unit == "cc":
            raise InputError(f"{text} is a dose here, not a volume. Give it in Gy, cGy or %.")
        if unit == "cgy":
            value /= 100.0
        elif unit == "%":
            if self.reference_gy is None:
                raise InputError(
                    f"A dose of {text}% needs a prescription. Add a 'prescribe' row, or use Gy."
                )
            value *= self.reference_gy / 100.0
            self.notes.append(f"{text}% of {number(self.reference_gy)} Gy is {number(value)} Gy.")
        if value > MAX_DOSE_GY:
            raise InputError(
                f"{number(value)} Gy is beyond any course of treatment. If it is cGy, write cGy."
            )
        return tidy(value)

    def bare_dose_unit(self, text: str, *, upper: bool, threshold: bool) -> str:
        """Choose Gy or % for a dose written without either, unless both or neither are likely.

        A `threshold` is the x of Vx; otherwise the dose is the limit itself.
        """
        value, reference_gy = self.number(text), self.reference_gy
        may_be_percent = (100 if self.is_target and upper else 90) <= value <= 150
        if reference_gy is None:
            may_be_gy, may_be_percent = value < 90, False
        elif self.is_target:
            may_be_gy = value <= reference_gy * (1.4 if upper else 1.1)
        else:
            # An organ's tolerance is often copied from a course of higher dose.
            may_be_gy = value <= reference_gy * 1.15 or (not threshold and value < 90)
        written = f"V{text}" if threshold else text
        if may_be_gy == may_be_percent:
            gy, percent = (f"V{text}Gy", f"V{text}%") if threshold else (f"{text} Gy", f"{text}%")
            raise InputError(
                f"{written} has no unit, and may be Gy or per cent of the prescription. "
                f"Write {gy} or {percent} (or cGy)."
            )
        meaning = "Gy" if may_be_gy else "per cent of the prescription"
        self.notes.append(f"{written} has no unit, and is read as {meaning}.")
        return "gy" if may_be_gy else "%"
