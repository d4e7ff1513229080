"""The science of hmoea, as a library. See docs/library.md.

The names listed here are public, and will keep working. Every module below is private.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

_HOMES = {
    "Arc": "dose.arcs",
    "BeamSetup": "dose.beams",
    "AmbiguousInputError": "errors",
    "BeamGeometry": "dose.beams",
    "Beamlets": "dose.beams",
    "InputError": "errors",
    "SearchSettings": "evolution.settings",
    "case_from_arrays": "formats.cases.from_arrays",
    "load_case": "formats.cases.loading",
    "load_protocol": "formats.protocols.loading",
    "optimize": "notebook",
    "parse_protocol": "formats.protocols.loading",
    "plot_plans": "notebook",
    "prepare": "preparation",
    "read_beam": "formats.store.beam_file",
    "save_case": "formats.store.case_file",
    "search": "evolution.search",
    "with_objective": "notebook",
    **dict.fromkeys(
        ("Admitted", "Eliminated", "Finished", "Refined", "Solved", "StageChanged"),
        "evolution.events",
    ),
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    # Imported on first use: Numba and the readers would cost every command seconds.
    if name not in _HOMES:
        raise AttributeError(f"module 'optimizer' has no attribute {name!r}")
    return getattr(_import_module(f"optimizer.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
