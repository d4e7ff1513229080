"""Taking the patient's identity out of a case."""

import re
import secrets
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from optimizer.anatomy.model import Anatomy
from optimizer.anatomy.naming import is_body_name, unused_name
from optimizer.case import Case
from optimizer.protocol.names import organ_of

_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss", "ø": "oe", "å": "aa"})
# Phantoms and test patients are named for what they show.
_NOT_PERSONAL = re.compile(r"[pcgi]tv\d*|left|right|lt|rt|prostate|breast|head|neck|dr|mrs?|ms")
_LONG_ENOUGH = 5  # to be the name even inside a longer word
_WORD_EDGE = r"(?:(?<![^\W\d_])|(?![^\W\d_])|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]))"


def pseudonymised(case: Case) -> Case:
    """Replace the identifiers with a random code, and take them out of the structures' names."""
    code = f"ANON-{secrets.token_hex(4).upper()}"
    personal = _personal(case.dicom)
    names: dict[str, str] = {}
    for name in case.anatomy.names:
        if personal.search(name):
            rest = re.sub(r"([\W_])[\W_]+", r"\1", personal.sub("", name)).strip(" _-^,.([")
            names[name] = unused_name(rest or "Structure", [*case.anatomy.names, *names.values()])
    warnings = []
    for warning in case.warnings:
        for old in sorted(names, key=len, reverse=True):
            warning = warning.replace(repr(old), repr(names[old]))
        warnings.append(personal.sub("…", warning))
    if names:
        warnings.append(
            "The patient's name or numbers were taken out of the names of these structures: "
            f"{', '.join(names.values())}."
        )
    own = case.influence
    return replace(
        case,
        anatomy=_renamed(case.anatomy, names),
        influence=own and replace(own, anatomy=_renamed(own.anatomy, names)),
        treatment=case.treatment and replace(case.treatment, plan_uid=""),
        dicom={"PatientName": code, "PatientID": code, "PatientIdentityRemoved": "YES"},
        warnings=tuple(warnings),
    )


def _personal(dicom: Mapping[str, str]) -> re.Pattern[str]:
    """Return what matches any part of the patient's name, or one of the patient's numbers."""
    spellings = set()
    for word in re.findall(r"[^\W_]{2,}", dicom.get("PatientName", "").lower()):
        if word.isdigit() or organ_of(word) or is_body_name(word) or _NOT_PERSONAL.fullmatch(word):
            continue
        bare = "".join(
            c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c)
        )
        spellings |= {word, word.translate(_SPELT_OUT), unicodedata.normalize("NFC", bare)}
    patterns = [
        f"(?i:{word})"
        # Chinese and Japanese put no space between words.
        if len(word) >= _LONG_ENOUGH or word[0] >= "\u2e80"
        else f"{_WORD_EDGE}(?i:{word}){_WORD_EDGE}"
        for word in sorted(spellings, key=len, reverse=True)
    ]
    for key in ("PatientID", "PatientBirthDate", "AccessionNumber"):
        if len(value := dicom.get(key, "")) >= _LONG_ENOUGH and not organ_of(value):
            patterns.insert(0, f"(?i:{re.escape(value)})")
    return re.compile("|".join(patterns) or "(?!)")


def _renamed(anatomy: Anatomy, names: Mapping[str, str]) -> Anatomy:
    structures = []
    for structure in anatomy.structures:
        if recipe := structure.recipe:
            recipe = replace(recipe, sources=tuple(names.get(s, s) for s in recipe.sources))
        name = names.get(structure.name, structure.name)
        structures.append(replace(structure, name=name, recipe=recipe))
    return replace(anatomy, structures=tuple(structures))
