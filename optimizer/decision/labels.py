"""The name of a plan and the colour of a structure, the same on every page and on paper."""

from collections.abc import Iterable
from itertools import cycle

from optimizer.protocol.scoring import BoundProtocol

CLINIC_PLAN_NAME = "Clinic"

# Targets are warm and organs are not. The first three targets, the first seven organs and the body
# stay apart under each kind of colour blindness; beyond those, readers need the labels too.
_TARGET_COLOURS = ("#d1410c", "#f1a100", "#841032", "#f08f7f")
_ORGAN_COLOURS = (
    "#1381d4",
    "#44b38a",
    "#8db8ea",
    "#3e3198",
    "#995a9f",
    "#216355",
    "#b7b252",
    "#8f8cf0",
    "#6b4a12",
    "#1ecbd0",
)
_BODY_COLOUR = "#7a828c"


def plan_name(number: int, *, blend: bool = False) -> str:
    """Return "P57" for the plan with id 57, or "B2" for a run's second saved blend.

    A plan is named for the solve that made it, so its name holds while others come and go.
    """
    if blend:
        return f"B{number}"
    return f"P{number}" if number > 0 else f"S{1 - number}"


def structure_colours(protocol: BoundProtocol, others: Iterable[str] = ()) -> dict[str, str]:
    """Return "#rrggbb" by the case's names and by the protocol's, where A-B has the colour of A.

    `others` are further structures of the case. They never change the colours of the rest.
    """
    targets = [protocol.case_names[p.structure] for p in protocol.prescriptions]
    organs = [protocol.case_names[o.structure] for o in protocol.objectives]
    organs += [protocol.case_names[limit.structure] for limit in protocol.applied_limits]
    colours = {protocol.body: _BODY_COLOUR}
    for names, palette in ((targets, _TARGET_COLOURS), ([*organs, *others], _ORGAN_COLOURS)):
        fresh = [name for name in dict.fromkeys(names) if name not in colours]
        colours.update(zip(fresh, cycle(palette), strict=False))
    spare = cycle(_ORGAN_COLOURS)
    aliases = {name: colours.get(own) or next(spare) for name, own in protocol.case_names.items()}
    return aliases | colours
