"""The folder that `hmoea optimize` writes and `hmoea export` reads. See docs/cli.md."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import save_npz

from optimizer.arrays import Floats, Indices
from optimizer.case import Case
from optimizer.decision.machine_cautions import machine_cautions
from optimizer.dose.beams import BeamSetup, setup_from_json
from optimizer.dose.engine import compute_influence
from optimizer.dose.kept import KeptDoses
from optimizer.errors import InputError
from optimizer.evolution.events import Result
from optimizer.evolution.settings import SearchSettings
from optimizer.formats.exported_plan import program_version
from optimizer.formats.protocols.loading import parse_protocol, protocol_text
from optimizer.formats.store.as_released import bind_as_released, influence_as_released
from optimizer.formats.store.atomic import write_whole
from optimizer.formats.store.case_file import read_case, save_case
from optimizer.formats.store.dose_file import read_doses, save_doses
from optimizer.formats.store.machine_json import machine_from_json, machine_to_json
from optimizer.formats.store.plan_json import plan_from_json, plan_to_json
from optimizer.formats.store.protocol_file import frozen_problem, save_applied_protocol
from optimizer.machine.machine import Machine
from optimizer.problem import Plan, Problem
from optimizer.protocol.binding import target_voxels
from optimizer.protocol.model import Limit, Objective, Protocol

FORMAT = 2  # format 1 has neither of the next two files
_PROTOCOL, _DOSES = "protocol.hmoea", "doses.hmoea"
_FILES = (
    "run.json",
    "fluence.npy",
    "case.hmoea",
    _PROTOCOL,
    _DOSES,
    "matrix.npz",
    "structures.npz",
    "volumes.npz",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class SavedRun:
    case: Case
    protocol: Protocol
    mapping: Mapping[str, str | None]
    setup: BeamSetup
    settings: SearchSettings
    result: Result
    program: str = field(default_factory=program_version)
    machine: Machine = field(default_factory=Machine)  # with the run's one beam


@dataclass(frozen=True, eq=False)
class RunFolder:
    """A run that was read, and the files from which its dose comes."""

    path: Path
    format: int
    run: SavedRun

    @cached_property
    def problem(self) -> Problem:
        """The problem as the run had it, with the saved dose of each plan. It may lack a matrix."""
        run = self.run
        influence = run.case.influence
        if self.format == 1:
            influence = influence or influence_as_released(
                run.case.anatomy, run.protocol, run.mapping, run.setup
            )
            bound = bind_as_released(run.protocol, influence, run.mapping)
            problem = Problem(influence=influence, protocol=bound)
        else:
            influence = influence or read_doses(_require(self.path, _DOSES))
            problem = frozen_problem(influence, _require(self.path, _PROTOCOL))
        for plan in run.result.plans:
            if len(plan.fluence) != len(influence.beamlets) or not _gives_figures(problem, plan):
                raise InputError(
                    "The run's fluences no longer give its saved figures, so its files were "
                    "changed. Restore them, or run `hmoea optimize` again."
                )
        return problem

    def problem_with_matrix(self) -> Problem:
        """The same with its matrix, which sequencing needs."""
        run, kept = self.run, self.problem.influence
        if not isinstance(kept, KeptDoses):
            return self.problem
        targets = target_voxels(run.protocol, run.case.anatomy, run.mapping)
        influence = compute_influence(
            run.case.anatomy, targets, run.setup, machine=kept.machine, correct=kept.is_corrected
        )
        influence = influence.with_points(kept.points_mm)
        if not kept.are_given_by(influence):
            raise InputError(
                "This version's dose engine does not give the run's saved dose, so it cannot "
                "sequence its plans. Export the saved dose with --ideal, or run `hmoea optimize` "
                "again."
            )
        return replace(self.problem, influence=influence)


def _gives_figures(problem: Problem, plan: Plan) -> bool:
    try:
        dose_gy = problem.influence.dose_gy(plan.fluence)
    except InputError:
        return False
    return np.allclose(problem.protocol.score(dose_gy).objectives, plan.objectives, 1e-3, 1e-3)


def _require(folder: Path, name: str) -> Path:
    if not (folder / name).is_file():
        raise InputError(
            f"{folder} has no {name}. Give a folder that `hmoea optimize --out` wrote, whole."
        )
    return folder / name


def write_run_folder(
    folder: Path, run: SavedRun, problem: Problem, *, dose_seconds: float, save_matrix: bool = False
) -> Path | None:
    """Write a run. An earlier run in the folder moves to a subfolder, which is returned."""
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _set_aside(folder)
    save_case(run.case, folder / "case.hmoea")
    save_applied_protocol(problem.protocol, folder / _PROTOCOL)
    fluences = [plan.fluence for plan in run.result.plans]
    with write_whole(folder / "fluence.npy") as file:
        np.save(file, np.array(fluences))
    if run.case.influence is None:
        save_doses(KeptDoses.of(problem.influence, fluences), folder / _DOSES)
    if save_matrix:
        _write_matrix(folder, problem, fluences)
    # Written last: a folder that has it is whole.
    with write_whole(folder / "run.json") as file:
        summary = _summary(run, problem, dose_seconds)
        file.write(json.dumps(summary, indent=1, ensure_ascii=False, allow_nan=False).encode())
    return earlier


def _set_aside(folder: Path) -> Path | None:
    present = [name for name in _FILES if (folder / name).exists()]
    if not present:
        return None
    earlier = next(p for n in count(1) if not (p := folder / f"earlier-{n}").exists())
    earlier.mkdir()
    for name in present:
        (folder / name).rename(earlier / name)
    return earlier


def _write_matrix(folder: Path, problem: Problem, fluences: list[Floats]) -> None:
    with write_whole(folder / "matrix.npz") as file:
        save_npz(file, problem.influence.matrix, compressed=False)
    protocol = problem.protocol
    rows = {**problem.structure_rows, **protocol.rows}
    _write_rows(folder / "volumes.npz", rows)
    # Only the surface points at which a plan peaks, so that other figures barely move.
    goals: list[Limit | Objective] = [*protocol.applied_limits, *protocol.objectives]
    for dose_gy in map(problem.influence.dose_gy, fluences if protocol.extreme_rows else ()):
        for goal in (goal for goal in goals if goal.metric.at_surface):
            sample = protocol.sample(goal.structure, goal.metric, dose_gy)
            peak = sample.rows[np.abs(sample.dose_gy - goal.metric.score(sample)).argmin()]
            rows[goal.structure] = np.union1d(rows[goal.structure], [peak])
    _write_rows(folder / "structures.npz", rows)


def _write_rows(path: Path, rows_by_name: Mapping[str, Indices]) -> None:
    # np.savez would take a structure called "file" for its own argument.
    with write_whole(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, rows in rows_by_name.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, rows, allow_pickle=False)


def _summary(run: SavedRun, problem: Problem, dose_seconds: float) -> dict[str, Any]:
    result = run.result
    return {
        "format": FORMAT,
        "program": run.program,
        "status": result.status,
        "seed": run.settings.seed,
        "solves": result.solves,
        "seconds": {
            "dose": dose_seconds,
            "search": result.search_seconds,
            "refine": result.refine_seconds,
        },
        "notes": result.notes,
        "warnings": [
            *run.case.warnings,
            *problem.influence.warnings,
            *problem.protocol.warnings,
            *machine_cautions(run.case, run.machine.name, run.machine.beam()),
        ],
        "settings": asdict(run.settings),
        "beams": asdict(run.setup),
        "machine": machine_to_json(run.machine),
        "protocol": protocol_text(run.protocol),
        "mapping": dict(run.mapping),
        "voxel_cc": problem.protocol.voxel_cc,
        "row_cc": {name: problem.protocol.cc_per_row(name) for name in problem.protocol.rows},
        "objectives": [
            {"structure": o.structure, "metric": str(o.metric), "unit": o.metric.unit}
            for o in problem.protocol.objectives
        ],
        "plans": [plan_to_json(plan) for plan in result.plans],
    }


def read_run_folder(folder: Path) -> RunFolder:
    folder = Path(folder)
    for name in _FILES[:3]:
        _require(folder, name)
    try:
        data = json.loads((folder / "run.json").read_bytes())
        if data["format"] not in (1, FORMAT):
            raise InputError(
                f"The run in {folder} has format {data['format']}, and this version of hmoea reads "
                f"formats up to {FORMAT}. Upgrade hmoea."
            )
        return RunFolder(folder, data["format"], _saved_run(folder, data))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, EOFError) as error:
        raise InputError(
            f"The run in {folder} is damaged ({error!r}). Restore it, or run it again."
        ) from error


def _saved_run(folder: Path, data: dict[str, Any]) -> SavedRun:
    fluences = np.load(folder / "fluence.npy", allow_pickle=False)
    if (
        fluences.ndim != 2
        or not len(fluences)
        or not (np.isfinite(fluences) & (fluences >= 0)).all()
    ):
        raise ValueError("fluence.npy must hold one row of weights for each plan")
    return SavedRun(
        case=read_case(folder / "case.hmoea"),
        protocol=parse_protocol(data["protocol"]),
        mapping=data["mapping"],
        setup=setup_from_json(data["beams"]),
        program=data["program"],
        machine=machine_from_json(data["machine"]) if "machine" in data else Machine(),
        settings=SearchSettings(**data["settings"]),
        result=Result(
            status=data["status"],
            plans=tuple(
                plan_from_json(*pair) for pair in zip(data["plans"], fluences, strict=True)
            ),
            solves=data["solves"],
            search_seconds=data["seconds"]["search"],
            refine_seconds=data["seconds"]["refine"],
            notes=tuple(data["notes"]),
        ),
    )
