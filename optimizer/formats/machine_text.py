"""A machine in words, for pages, the audit trail and the report."""

from optimizer.machine.collimator import Collimator
from optimizer.machine.machine import Machine


def collimator_facts(mlc: Collimator) -> dict[str, str]:
    spread_mm = mlc.max_spread_mm
    return {
        "Leaf pairs": f"{mlc.leaves_text} mm",
        "Travel": f"{mlc.travel_mm:g} mm",
        "Overtravel": f"{mlc.overtravel_mm:g} mm",
        "Spread within a bank": "any" if spread_mm is None else f"{spread_mm:g} mm",
        "Minimum gap": f"{mlc.min_gap_mm:g} mm",
        "Interdigitation": "yes" if mlc.interdigitation else "no",
        "Jaws": "X and Y" if mlc.x_jaws else "Y only",
        "Transmission": f"{100 * mlc.transmission:g} %",
        "Leaf tip offset": f"{mlc.leaf_offset_mm:g} mm",
        "Minimum segment": f"{mlc.min_mu:g} MU",
        "Leaf speed": f"{mlc.leaf_speed_mm_s:g} mm/s",
    }


def collimator_text(mlc: Collimator) -> str:
    facts = (f"{what[0].lower()}{what[1:]} {text}" for what, text in collimator_facts(mlc).items())
    return f"{mlc.name}: {'; '.join(facts)}"


def machine_facts(machine: Machine) -> dict[str, str]:
    table = ", ".join(f"{hu:g} HU {density:g}" for hu, density in machine.density_by_hu)
    return {
        **collimator_facts(machine.collimator),
        "Gantry speed": f"{machine.gantry_speed_deg_s:g}°/s",
        "Dose rate": f"{machine.min_mu_per_min:g} to {machine.max_mu_per_min:g} MU/min",
        "CT density table": table or "generic, of no scanner",
    }


def machine_changes(old: Machine, new: Machine) -> str:
    before, after = ({"Name": each.name} | machine_facts(each) for each in (old, new))
    found = [f"{key}: {before[key]} → {text}" for key, text in after.items() if text != before[key]]
    had, has = ({beam.name: beam for beam in each.beams} for each in (old, new))
    found += [f"Removed the beam {name}" for name in had if name not in has]
    found += [
        f"{'Replaced' if name in had else 'Added'} the beam {name}"
        for name, beam in has.items()
        if beam != had.get(name)
    ]
    return "; ".join(found) or "A change in the last digits"
