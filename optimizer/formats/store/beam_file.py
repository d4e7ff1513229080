"""A commissioned beam's file: JSON, which both dose engines read."""

import json
from pathlib import Path

import numpy as np

from optimizer.dose.pencil import PARTS
from optimizer.dose.water import water_dose_gy
from optimizer.errors import InputError
from optimizer.formats.store.array_store import Place
from optimizer.formats.store.atomic import write_whole
from optimizer.formats.store.records import get_record, put_record
from optimizer.machine.beam_model import BeamModel

FORMAT = 1
_KIND = "hmoea beam"
_MAX_BYTES = 2_000_000


def save_beam(beam: BeamModel, path: Place) -> None:
    data = {"kind": _KIND, "format": FORMAT, "beam": put_record(beam, {})}
    with write_whole(path) as file:
        file.write(json.dumps(data, indent=1, allow_nan=False).encode() + b"\n")


def read_beam(path: Place) -> BeamModel:
    with Path(path).open("rb") as file:
        return beam_from(file.read(_MAX_BYTES), Path(path).name)


def beam_from(contents: bytes, name: str) -> BeamModel:
    try:
        data = json.loads(contents)
        if data["kind"] != _KIND:
            raise ValueError(data["kind"])
        if data["format"] != FORMAT:
            raise InputError(
                f"{name} has format {data['format']!r}, and this version reads {FORMAT}. "
                "Upgrade hmoea to read it."
            )
        beam: BeamModel = get_record(data["beam"], None)
        _check(beam)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(
            f"{name} is not a whole beam model. Give the file that `hmoea commission` wrote."
        ) from None
    return beam


def _check(beam: BeamModel) -> None:
    """An edited file must not become a dose that is negative or no number."""
    with np.errstate(all="ignore"):
        kernel = beam.kernel(np.arange(0.0, 600.0, 5.0))
        dose_gy = water_dose_gy(beam, 400.0, np.array([[150.0, 0.0, 100.0]]), 900.0)
    numbers = np.r_[kernel[..., 0].sum(axis=1), kernel[..., 1:].ravel(), dose_gy, beam.energy_mv]
    is_sound = np.isfinite(numbers).all() and numbers.min() > 0 and beam.density(np.zeros(1)) > 0
    is_named = beam.name.strip() and beam.name.isprintable()
    if not (is_sound and is_named and kernel.shape[1] == PARTS):
        raise ValueError("Its dose is unsound.")
    "".join(beam.cautions)
