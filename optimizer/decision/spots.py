"""Hot and cold spots: how much, and where. The distances are those of the default limits."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optimizer.anatomy.derived import Margins
from optimizer.arrays import Floats, Indices
from optimizer.decision.shown import once_for_a_problem, structures_shown
from optimizer.problem import Problem
from optimizer.protocol.defaults import FALL_OFF
from optimizer.protocol.metrics import Dmin

FAR_MM = 20.0
_PROBE_EVERY = 61  # voxels
_SHALLOW_MM = 15.0  # nearer the skin than this is worth saying
# Towards each axis's negative end, and its positive.
_WAYS = (("right of", "left of"), ("in front of", "behind"), ("below", "above"))


@dataclass(frozen=True, kw_only=True)
class Spot:
    dose_gy: float
    pct: float  # of a prescription: the highest for a hot spot, the target's own for a cold one
    row: int  # of the voxel
    place: str

    def __str__(self) -> str:
        return f"{self.dose_gy:.1f} Gy ({self.pct:.0f}%), {self.place}"


class Spots:
    """Finds them among the voxels of the body, which are the first rows of a dose."""

    def __init__(self, problem: Problem) -> None:
        self._anatomy = anatomy = problem.influence.anatomy
        self._protocol = protocol = problem.protocol
        self._voxels = anatomy.body.voxels
        self._organs = [s for s in structures_shown(problem) if s.role == "organ"]
        self.target_rows = {
            p.structure: protocol.voxels_of(p.structure) for p in protocol.prescriptions
        }
        self._inside = np.unique(np.concatenate(list(self.target_rows.values())))
        self._inside_mm = anatomy.grid.centres_mm(self._voxels[self._inside])
        # The furthest distance that each voxel lies beyond, and -1 inside a target.
        self._beyond_mm = np.full(len(self._voxels), max(FALL_OFF), np.float32)
        margins_mm = sorted(FALL_OFF)
        near = Margins(anatomy, self._voxels).grown(self._inside, margins_mm[1:])
        for rows, beyond_mm in zip(near[::-1], margins_mm[-2::-1], strict=True):
            self._beyond_mm[rows] = beyond_mm
        self._beyond_mm[self._inside] = -1.0
        shares = np.interp(self._beyond_mm, margins_mm, [FALL_OFF[mm] for mm in margins_mm], np.inf)
        self._usual_gy = (protocol.prescription_gy * shares).astype(np.float32)
        self._place = lru_cache(256)(self._describe)  # blends near each other share their spots

    def hottest(self, dose_gy: Floats) -> Spot:
        return self._hot(dose_gy, int(self._of_voxels(dose_gy).argmax()))

    def hottest_beyond(self, dose_gy: Floats, distance_mm: float = 0.0) -> Spot | None:
        """`distance_mm` is one of FALL_OFF. There is none if the body ends before it."""
        row = self.row_of_hottest_beyond(dose_gy, distance_mm)
        return None if row is None else self._hot(dose_gy, row)

    def row_of_hottest_beyond(self, dose_gy: Floats, distance_mm: float = 0.0) -> int | None:
        voxels_gy = self._of_voxels(dose_gy)
        # A few voxels give a dose that the hottest must reach, and that rules out most others.
        probed_gy = voxels_gy[::_PROBE_EVERY][self._beyond_mm[::_PROBE_EVERY] >= distance_mm]
        rows = np.flatnonzero(voxels_gy >= probed_gy.max(initial=-1.0))
        rows = rows[self._beyond_mm[rows] >= distance_mm]
        return int(rows[voxels_gy[rows].argmax()]) if len(rows) else None

    def most_out_of_place(self, dose_gy: Floats) -> tuple[Spot, float]:
        """Return the voxel that is furthest above the usual for its distance, and that dose."""
        row = int((self._of_voxels(dose_gy) - self._usual_gy).argmax())
        return self._hot(dose_gy, row), float(self._usual_gy[row])

    def coldest(self, dose_gy: Floats) -> dict[str, Spot]:
        found = {}
        for target in self._protocol.prescriptions:
            name, rows = target.structure, self.target_rows[target.structure]
            least_gy = Dmin().score(self._protocol.sample(name, Dmin(), dose_gy))
            row = int(rows[dose_gy[rows].argmin()])
            pct = 100 * least_gy / target.dose_gy
            found[name] = Spot(dose_gy=least_gy, pct=pct, row=row, place=f"in {name}")
        return found

    def _of_voxels(self, dose_gy: Floats) -> Floats:
        return dose_gy[: len(self._voxels)]

    def _hot(self, dose_gy: Floats, row: int) -> Spot:
        pct = 100 * float(dose_gy[row]) / self._protocol.prescription_gy
        place = self._place(row)
        if self._beyond_mm[row] < 0:
            name = self._target_at(row)
            own_gy = next(p.dose_gy for p in self._protocol.prescriptions if p.structure == name)
            if own_gy < self._protocol.prescription_gy:
                place += f", {100 * dose_gy[row] / own_gy:.0f}% of its own {own_gy:g} Gy"
        return Spot(dose_gy=float(dose_gy[row]), pct=pct, row=row, place=place)

    def _describe(self, row: int) -> str:
        voxel = self._voxels[row : row + 1]
        organs = [s.name for s in self._organs if _holds(self._anatomy[s.outline].voxels, voxel[0])]
        if self._beyond_mm[row] < 0:
            return "in " + " and ".join([self._target_at(row), *organs[:1]])
        offsets_mm = self._anatomy.grid.centres_mm(voxel) - self._inside_mm
        nearest = int(np.einsum("ij,ij->i", offsets_mm, offsets_mm).argmin())
        offset_mm = offsets_mm[nearest]
        axis = int(np.abs(offset_mm).argmax())
        way, target = _WAYS[axis][int(offset_mm[axis] > 0)], self._target_at(self._inside[nearest])
        parts = [f"in {name}" for name in organs[:1]]
        parts.append(f"{np.linalg.norm(offset_mm):.0f} mm {way} {target}")
        if (depth_mm := self._depth_mm(int(voxel[0]))) <= _SHALLOW_MM:
            parts.append(f"{depth_mm:.0f} mm under the skin")
        return ", ".join(parts)

    def _target_at(self, row: int) -> str:
        return next(name for name, rows in self.target_rows.items() if _holds(rows, row))

    def _depth_mm(self, voxel: int) -> float:
        """Within its slice, since the ends of a CT are not skin."""
        grid = self._anatomy.grid
        area = grid.shape[1] * grid.shape[2]
        start = voxel - voxel % area
        first, last = np.searchsorted(
            self._voxels, np.array([start, start + area], self._voxels.dtype)
        )
        air = np.ones(area, bool)
        air[self._voxels[first:last] - start] = False
        steps = np.argwhere(air.reshape(grid.shape[1:])) - divmod(voxel - start, grid.shape[2])
        apart_mm = np.hypot(*(steps * grid.spacing_mm[1::-1]).T)
        return float(apart_mm.min(initial=np.inf)) - min(grid.spacing_mm[:2]) / 2


def _holds(ascending: Indices, member: int) -> bool:
    place = np.searchsorted(ascending, ascending.dtype.type(member))
    return bool(place < len(ascending) and ascending[place] == member)


@once_for_a_problem
def spots_in(problem: Problem) -> Spots:
    return Spots(problem)
