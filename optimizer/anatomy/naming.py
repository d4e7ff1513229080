"""What a structure's name says about it, when its source gives no type."""

import re
import unicodedata
from collections.abc import Collection

from optimizer.anatomy.model import StructureKind

MAX_NAME_LENGTH = 64  # DICOM's, for an ROI

_BODY = re.compile(
    r"(body|external|extern|externe|patient|outer|outline|skin|k(ö|oe|o)rper|aussenkontur|corps"
    r"|contourexterne|cuerpo)(contour|outline|surface|roi)?\d*"
)
_SUPPORT = re.compile(r"couch|tabletop|treatmenttable|^table(\d*|surface|interior)$|^tisch")
_PATIENT = re.compile(r"body|extern|patient|outline|skin|[pcg]tv")  # as in "Body-Couch"
_TARGET = re.compile(r"^[pcgi]tv")


def tidy_name(name: str) -> str:
    """Drop control characters and padding."""
    shown = "".join(" " if unicodedata.category(c) in ("Cc", "Cs") else c for c in name)
    return unicodedata.normalize("NFC", shown).strip()


def unused_name(name: str, taken: Collection[str]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name} ({count})"
    return candidate


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def is_body_name(name: str) -> bool:
    return _BODY.fullmatch(_letters(name)) is not None


def kind_from_name(name: str) -> StructureKind:
    letters = _letters(name)
    if _SUPPORT.search(letters) and not _PATIENT.search(letters):
        return "support"
    return "target" if _TARGET.search(letters) else "organ"
