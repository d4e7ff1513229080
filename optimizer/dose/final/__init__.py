"""The final dose: collapsed-cone superposition of a machine's openings through the CT."""

from optimizer.dose.final.engine import ENGINE_NAME, final_dose_gy
from optimizer.dose.final.openings import Opening

__all__ = ["ENGINE_NAME", "Opening", "final_dose_gy"]
