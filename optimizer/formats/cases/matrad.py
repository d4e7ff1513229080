"""A matRad case. Its cubes are (y, x, z), and its voxels are numbered from 1 with y fastest."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from optimizer.anatomy.grid import Grid, grid_of, voxels_of
from optimizer.anatomy.model import Anatomy, Structure, StructureKind
from optimizer.anatomy.naming import kind_from_name
from optimizer.anatomy.resample import on_grid
from optimizer.arrays import Floats, Indices
from optimizer.case import CT_OF_DENSITIES, Case
from optimizer.dose.influence import Influence
from optimizer.errors import InputError
from optimizer.formats import limits
from optimizer.formats.cases import assembly
from optimizer.formats.cases.assembly import Reading
from optimizer.formats.cases.matlab import read_variables
from optimizer.formats.cases.matrad_beams import floats, read_beamlets, records, source_plan
from optimizer.formats.cases.sources import Member

_FIELDS = frozenset(
    {"cubeDim", "cube", "cubeHU", "hlut", "resolution", "x", "y", "z", "dimensions", "dicomInfo"}
    | {"PatientPosition", "ctGrid", "doseGrid", "physicalDose", "beamNum", "rayNum", "ray"}
    | {"rayPos_bev", "gantryAngle", "couchAngle", "bixelWidth", "isoCenter", "SAD"}
    | {"radiationMode", "numOfFractions"}
)


def read(members: list[Member], reading: Reading) -> Case:
    (member,) = members
    reading.progress(0.1, "Reading the MATLAB file")
    with member.seekable() as file:
        try:
            data = read_variables(file, ("ct", "cst", "dij", "stf", "pln"), _FIELDS)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # SciPy and h5py raise a wide range for a damaged file
            raise InputError(
                f"{member.name} is cut short, damaged or not a MATLAB file. Save it again."
            ) from error
    if missing := [name for name in ("ct", "cst") if name not in data]:
        raise InputError(
            f"{member.name} is not a matRad case: it has no {' or '.join(missing)}. Save ct and "
            "cst, and dij and stf if there are any, in one file."
        )
    try:
        return _case(data, reading)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        fault = (
            f"it lacks the field {error}" if isinstance(error, KeyError) else "a field is malformed"
        )
        raise InputError(
            f"{member.name} is not laid out as matRad saves a case: {fault}. Save it again."
        ) from error


def _case(data: dict[str, Any], reading: Reading) -> Case:
    ct, dij = data["ct"], data.get("dij")
    dij = dij if isinstance(dij, dict) else None
    hu = _hounsfield(ct, reading)
    known = {**(dij or {}).get("ctGrid", {}), **ct}
    grid = _grid(known, ct["cubeDim"] if hu is None else hu.shape)
    position = str(records(ct.get("dicomInfo", {}))[0].get("PatientPosition") or "HFS").strip()
    if position not in assembly.POSITIONS:
        raise InputError(f"The patient's position is {position}. Only supine and prone are read.")
    reading.progress(0.5, "Reading the structures")
    anatomy = assembly.assemble(
        grid,
        _structures(data["cst"], grid, reading),
        None if hu is None else np.ascontiguousarray(hu.transpose(2, 0, 1), np.float32),
        reading,
        position=position,
        has_matrix=dij is not None,
    )
    influence = None
    if dij is not None:
        reading.progress(0.6, "Reading the influence matrix")
        influence = _influence(dij, data, anatomy, reading)
    return Case(
        anatomy=anatomy,
        source="matrad",
        influence=influence,
        source_plan=source_plan(data, anatomy),
        warnings=tuple(reading.warnings),
    )


def _first_scenario(value: Any, reading: Reading) -> Any:
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    if sum(0 not in np.shape(cell) for cell in value.flat) > 1:
        reading.warn("The file holds several scenarios or phases. Only the first is used.")
    return value.flat[0] if value.size else np.empty(0)


def _hounsfield(ct: dict[str, Any], reading: Reading) -> Floats | None:
    if "cubeHU" in ct:
        hu = np.atleast_3d(_first_scenario(ct["cubeHU"], reading))
    elif "cube" in ct:
        density = np.atleast_3d(_first_scenario(ct["cube"], reading)).astype(np.float32)
        reading.warn(f"{CT_OF_DENSITIES}, which were turned back into HU.")
        hu = 1000.0 * (density - 1.0)
        if np.size(ct.get("hlut", ())) >= 4:
            table = np.asarray(ct["hlut"], float)
            hu = np.interp(density, table[:, 1], table[:, 0])
    else:
        return None
    assembly.check_finite(hu, "The CT")
    return hu


def _grid(data: dict[str, Any], dimensions: Any) -> Grid:
    ny, nx, nz = (int(count) for count in floats(dimensions))
    spacing = [floats(data["resolution"][axis])[0] for axis in "xyz"]
    # Without coordinates, matRad puts the origin in the middle of the cube.
    origin = [-count * step / 2 for count, step in zip((nx, ny, nz), spacing, strict=True)]
    for axis, name in enumerate("xyz"):
        if len(places := floats(data.get(name, ()))):
            origin[axis] = places[0]
            if not np.allclose(np.diff(places), spacing[axis], rtol=0.01):
                raise InputError(
                    f"The grid's {name} coordinates do not rise in steps of its resolution. "
                    "Resample the case in matRad and save it again."
                )
    return grid_of((nz, ny, nx), spacing, origin)


def _our_numbers(theirs: Indices, grid: Grid) -> Indices:
    _, ny, nx = grid.shape
    plane, within = np.divmod(theirs, ny * nx)
    return plane * (ny * nx) + within % ny * nx + within // ny


def _structures(cst: Any, grid: Grid, reading: Reading) -> list[Structure]:
    limits.check_structures(len(cst))
    names = assembly.distinct_names([_word(row[1]) for row in cst], reading)
    structures = []
    for name, row in zip(names, cst, strict=True):
        numbers = floats(_first_scenario(row[3], reading))
        if not ((numbers >= 1) & (numbers <= grid.size) & (numbers % 1 == 0)).all():
            raise InputError(
                f"{name!r} names voxels that the CT does not have. Save the ct and the cst that "
                "belong together."
            )
        kinds: dict[str, StructureKind] = {"TARGET": "target", "EXTERNAL": "body"}
        guess = kind_from_name(name)
        kind = kinds.get(_word(row[2]).upper(), "support" if guess == "support" else "organ")
        voxels = voxels_of(grid.mask(_our_numbers(numbers.astype(np.int32) - 1, grid)))
        structures.append(Structure(name=name, voxels=voxels, kind=kind))
    return structures


def _word(value: Any) -> str:
    while isinstance(value, np.ndarray) and value.dtype == object and value.size:
        value = value.flat[0]
    return value if isinstance(value, str) else ""


def _influence(
    dij: dict[str, Any], data: dict[str, Any], anatomy: Anatomy, reading: Reading
) -> Influence:
    for beam in [*records(data.get("stf")), *records(data.get("pln"))]:
        if (mode := _word(beam.get("radiationMode"))) not in ("photons", ""):
            raise InputError(
                f"The matrix is for {mode}. Save the case without dij, or for photons."
            )
    if "doseGrid" in dij:
        dose_grid = dij["doseGrid"]
        sizes = dose_grid.get("dimensions")
        sizes = [np.size(dose_grid[axis]) for axis in "yxz"] if sizes is None else sizes
        anatomy = on_grid(anatomy, _grid(dose_grid, sizes))
        if lost := [s.name for s in anatomy.structures if not len(s.voxels)]:
            raise InputError(
                f"The matrix's dose grid misses {assembly.listed(lost)}. Save the ct, cst and "
                "dij that belong together."
            )
    # Each copy of the matrix is let go as soon as the next exists.
    matrix = csc_array(_first_scenario(dij.pop("physicalDose"), reading), dtype=np.float32)
    if matrix.shape[0] != anatomy.grid.size:
        raise InputError(
            f"The influence matrix has {matrix.shape[0]:,} rows, but its grid has "
            f"{anatomy.grid.size:,} voxels. Save the ct, cst and dij that belong together."
        )
    limits.check_beamlets(matrix.shape[1])
    ours = _our_numbers(np.arange(anatomy.grid.size, dtype=np.int32), anatomy.grid)
    matrix.indices = ours.astype(matrix.indices.dtype)[matrix.indices]
    matrix.has_sorted_indices = False
    by_row = csr_array(matrix)
    del matrix
    beamlets = read_beamlets(dij, data.get("stf"), anatomy, by_row.shape[1], reading)
    return assembly.own_influence(anatomy, by_row, beamlets)
