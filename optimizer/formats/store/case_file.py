"""Our own case file, and the file that holds an influence matrix. See docs/cases.md."""

import re
from dataclasses import asdict
from typing import IO, Any, get_args

import numpy as np
from scipy.sparse import csr_array

from optimizer.anatomy.densities import MAX_DENSITY
from optimizer.anatomy.grid import Grid, grid_of
from optimizer.anatomy.model import Anatomy, Operation, Recipe, Structure, StructureKind
from optimizer.arrays import Floats, Indices
from optimizer.case import Case, ReferenceDose, SourcePlan
from optimizer.dose.arcs import arcs_from_json
from optimizer.dose.beams import BeamGeometry, Beamlets
from optimizer.dose.influence import PENCIL_BEAM, Influence
from optimizer.formats import limits
from optimizer.formats.cases.assembly import POSITIONS, check_beamlets, check_doses, check_finite
from optimizer.formats.cases.from_arrays import case_from_arrays
from optimizer.formats.store.array_store import (
    FORMAT_WITH_DENSITIES,
    Place,
    Store,
    read_store,
    write_store,
)
from optimizer.formats.store.records import get_record, put_record
from optimizer.machine.beam_model import BeamModel, released_beam_model
from optimizer.machine.treatment import Treatment

__all__ = ["case_from_arrays", "read_case", "read_influence", "save_case", "save_influence"]

CASE_KIND = "hmoea case"
_INFLUENCE_KIND = "hmoea influence"

_Json = dict[str, Any]


def save_case(case: Case, path: Place) -> None:
    """Write a case, with its CT, matrix and dose, as one file."""
    arrays: _Json = {}
    manifest: _Json = {
        "source": case.source,
        "anatomy": _put_anatomy(case.anatomy, "anatomy", arrays),
        "influence": None if case.influence is None else put_influence(case.influence, arrays),
        "reference": case.reference
        and {"grid": _grid_json(case.reference.grid), "judged_on": case.reference.judged_on},
        "source_plan": case.source_plan and asdict(case.source_plan),
        "treatment": put_record(case.treatment, arrays),
        "dicom": dict(case.dicom),
        "warnings": case.warnings,
    }
    if case.reference is not None:
        arrays["reference/dose_gy"] = case.reference.dose_gy
    if not case.anatomy.has_outline or any(s.density is not None for s in case.anatomy.structures):
        manifest["format"] = FORMAT_WITH_DENSITIES
    write_store(path, CASE_KIND, manifest, arrays)


def read_case(path: Place | IO[bytes], *, with_influence: bool = True) -> Case:
    """Read what `save_case` wrote."""
    with read_store(path, CASE_KIND) as store:
        data = store.manifest
        influence = data.get("influence") if with_influence else None
        reference = plan = None
        if data.get("reference"):
            grid = grid_of(**data["reference"]["grid"])
            reference = ReferenceDose(
                grid=grid,
                dose_gy=_cube(store, "reference/dose_gy", grid),
                judged_on=str(data["reference"].get("judged_on", "")),
            )
        if offered := data.get("source_plan"):
            plan = SourcePlan(
                gantry_deg=_floats(offered["gantry_deg"]),
                isocentre_mm=offered["isocentre_mm"] and _floats(offered["isocentre_mm"]),
                prescription_gy=offered["prescription_gy"] and float(offered["prescription_gy"]),
                fractions=offered["fractions"] and int(offered["fractions"]),
                arcs=arcs_from_json(offered.get("arcs", ())),
                machine=str(offered.get("machine", "")),
                energies_mv=_floats(offered.get("energies_mv", ())),
                flattened=bool(offered.get("flattened", True)),
            )
        treatment = get_record(data.get("treatment"), store)
        _require(treatment is None or isinstance(treatment, Treatment), "its plan is malformed")
        return Case(
            anatomy=_get_anatomy(data["anatomy"], "anatomy", store),
            source=str(data["source"]),
            influence=get_influence(influence, store) if influence else None,
            reference=reference,
            source_plan=plan,
            treatment=treatment,
            dicom={key: str(value) for key, value in data.get("dicom", {}).items()},
            warnings=tuple(map(str, data.get("warnings", ()))),
        )


def save_influence(influence: Influence, path: Place) -> None:
    arrays: _Json = {}
    write_store(path, _INFLUENCE_KIND, {"influence": put_influence(influence, arrays)}, arrays)


def read_influence(path: Place) -> Influence:
    with read_store(path, _INFLUENCE_KIND) as store:
        return get_influence(store.manifest["influence"], store)


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise ValueError(fault)


def _floats(values: Any) -> Any:
    return tuple(map(float, values))


def _grid_json(grid: Grid) -> _Json:
    return {
        "shape": [int(count) for count in grid.shape],
        "spacing_mm": _floats(grid.spacing_mm),
        "origin_mm": _floats(grid.origin_mm),
    }


def _cube(store: Store, name: str, grid: Grid) -> Floats:
    cube = store.array(name)
    _require(cube.shape == grid.shape, f"{name} does not fit its grid")
    check_finite(cube, f"The array {name}")
    return cube if cube.dtype.kind == "f" else cube.astype(np.float32)


def _runs(voxels: Indices) -> Indices:
    """Return (first voxel, length) for each stretch of consecutive numbers."""
    starts = np.flatnonzero(np.diff(voxels.astype(np.int64), prepend=-2) != 1)
    return np.column_stack([voxels[starts], np.diff(starts, append=len(voxels))]).astype(np.int32)


def _voxels(runs: Indices, grid: Grid) -> Indices:
    first, length = runs.astype(np.int64).T
    edges = np.concatenate([[0], np.column_stack([first, first + length]).ravel(), [grid.size]])
    _require((np.diff(edges) >= 0).all(), "a structure's voxels are out of order or off the grid")
    offsets = np.repeat((first - np.cumsum(length) + length).astype(np.int32), length)
    return offsets + np.arange(len(offsets), dtype=np.int32)


def _put_anatomy(anatomy: Anatomy, folder: str, arrays: _Json) -> _Json:
    if anatomy.ct_hu is not None:
        whole = anatomy.ct_hu.astype(np.int16)
        arrays[f"{folder}/ct_hu"] = whole if np.array_equal(whole, anatomy.ct_hu) else anatomy.ct_hu
    for number, structure in enumerate(anatomy.structures):
        at = f"{folder}/{number}"
        arrays[f"{at}/runs"] = _runs(structure.voxels)
        if structure.contours_mm:
            arrays[f"{at}/points_mm"] = np.concatenate(structure.contours_mm)
            arrays[f"{at}/point_counts"] = np.array([len(c) for c in structure.contours_mm])
        if structure.slabs_mm is not None:
            arrays[f"{at}/slabs_mm"] = structure.slabs_mm
    return {
        "grid": _grid_json(anatomy.grid),
        "patient_position": anatomy.patient_position,
        "has_outline": anatomy.has_outline,
        "structures": [
            {
                "name": s.name,
                "kind": s.kind,
                "slice_mm": s.slice_mm and float(s.slice_mm),
                "recipe": s.recipe and asdict(s.recipe),
                "colour": s.colour,
                "density": s.density,
                "roi_type": s.roi_type,
                "roi_number": s.roi_number,
            }
            for s in anatomy.structures
        ],
    }


def _get_anatomy(data: _Json, folder: str, store: Store) -> Anatomy:
    grid = grid_of(**data["grid"])
    limits.check_structures(len(data["structures"]))
    runs = [store.array(f"{folder}/{n}/runs", "iu") for n in range(len(data["structures"]))]
    limits.check_structures(len(runs), sum(int(part[:, 1].sum()) for part in runs))
    structures: dict[str, Structure] = {}
    for number, entry in enumerate(data["structures"]):
        structure = _get_structure(entry, f"{folder}/{number}", _voxels(runs[number], grid), store)
        _require(structure.name not in structures, "two structures have one name")
        sources = structure.recipe.sources if structure.recipe else ()
        _require(all(name in structures for name in sources), "a recipe's source is missing")
        structures[structure.name] = structure
    _require(sum(s.kind == "body" for s in structures.values()) == 1, "it needs exactly one body")
    position = data.get("patient_position", "HFS")
    _require(position in POSITIONS, "the patient's position is unknown")
    return Anatomy(
        grid=grid,
        structures=tuple(structures.values()),
        ct_hu=_cube(store, f"{folder}/ct_hu", grid) if store.has(f"{folder}/ct_hu") else None,
        patient_position=position,
        has_outline=bool(data.get("has_outline", True)),
    )


def _get_structure(data: _Json, at: str, voxels: Indices, store: Store) -> Structure:
    _require(data["kind"] in get_args(StructureKind), "a structure's kind is unknown")
    contours: tuple[Floats, ...] = ()
    slabs = recipe = None
    if store.has(f"{at}/points_mm"):
        points, counts = store.array(f"{at}/points_mm"), store.array(f"{at}/point_counts", "iu")
        _require(points.shape == (counts.sum(), 3) and counts.min() > 0, "contours are malformed")
        check_finite(points, "A contour")
        contours = tuple(np.split(points, np.cumsum(counts)[:-1]))
    if store.has(f"{at}/slabs_mm"):
        slabs = store.array(f"{at}/slabs_mm")
        _require(slabs.shape == (len(contours), 2), "contours are malformed")
    if made := data.get("recipe"):
        recipe = Recipe(**{**made, "sources": tuple(made["sources"])})
        _require(recipe.sources and recipe.operation in get_args(Operation), "a recipe is unknown")
    colour, density, number = (data.get(key) for key in ("colour", "density", "roi_number"))
    _require(colour is None or re.fullmatch("#[0-9a-f]{6}", colour), "a colour is malformed")
    _require(density is None or 0 <= density <= MAX_DENSITY, "a density is impossible")
    return Structure(
        name=str(data["name"]),
        voxels=voxels,
        kind=data["kind"],
        contours_mm=contours,
        slice_mm=float(data["slice_mm"]) if data.get("slice_mm") else None,
        slabs_mm=slabs,
        recipe=recipe,
        colour=colour,
        density=None if density is None else float(density),
        roi_type=str(data.get("roi_type", "")),
        roi_number=None if number is None else int(number),
    )


def put_influence(influence: Influence, arrays: _Json) -> _Json:
    beamlets, geometry = influence.beamlets, influence.beamlets.geometry
    for part in ("data", "indices", "indptr"):
        arrays[f"influence/matrix_{part}"] = getattr(influence.matrix, part)
    arrays["influence/beamlets"] = np.column_stack([beamlets.beam, beamlets.row, beamlets.column])
    if geometry is not None:
        arrays["influence/centres_mm"] = geometry.centres_mm
    return {
        "anatomy": _put_anatomy(influence.anatomy, "influence", arrays),
        "geometry": geometry
        and {
            "gantry_deg": _floats(geometry.gantry_deg),
            "isocentre_mm": _floats(geometry.isocentre_mm),
            "beamlet_mm": _floats(geometry.beamlet_mm),
            "source_axis_mm": float(geometry.source_axis_mm),
            "arcs": [asdict(arc) for arc in geometry.arcs],
        },
        "mu_per_fluence": influence.mu_per_fluence and float(influence.mu_per_fluence),
        "machine": put_record(influence.machine, arrays),
        "warnings": influence.warnings,
        "engine": influence.engine,
    }


def get_influence(data: _Json, store: Store, *, may_be_empty: bool = False) -> Influence:
    anatomy = _get_anatomy(data["anatomy"], "influence", store)
    beam, row, column = np.ascontiguousarray(store.array("influence/beamlets", "iu").T)
    geometry = None
    if known := data.get("geometry"):
        geometry = BeamGeometry(
            gantry_deg=_floats(known["gantry_deg"]),
            isocentre_mm=_floats(known["isocentre_mm"]),
            beamlet_mm=_floats(known["beamlet_mm"]),
            centres_mm=store.array("influence/centres_mm"),
            source_axis_mm=float(known["source_axis_mm"]),
            arcs=arcs_from_json(known.get("arcs", ())),
        )
    beamlets = Beamlets(beam=beam, row=row, column=column, geometry=geometry)
    check_beamlets(beamlets, len(beam))
    values = store.array("influence/matrix_data", "f").astype(np.float32, copy=False)
    if len(values) or not may_be_empty:
        check_doses(values, "The influence matrix")
    indices, indptr = (store.array(f"influence/matrix_{p}", "i") for p in ("indices", "indptr"))
    matrix = csr_array((values, indices, indptr), shape=(len(anatomy.body.voxels), len(beam)))
    matrix.check_format(full_check=True)  # compiled code trusts these indices
    machine = get_record(data["machine"], store) if "machine" in data else released_beam_model()
    _require(isinstance(machine, BeamModel), "its beam model is malformed")
    return Influence(
        machine=machine,
        engine=str(data.get("engine", PENCIL_BEAM)),
        anatomy=anatomy,
        matrix=matrix,
        beamlets=beamlets,
        mu_per_fluence=float(data["mu_per_fluence"]) if data.get("mu_per_fluence") else None,
        warnings=tuple(map(str, data.get("warnings", ()))),
    )
