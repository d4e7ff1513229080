"""The pencil-beam engine: from an anatomy and beams to an influence matrix.

A beamlet is a finite-size pencil beam whose profile is a product of one along X and one along Y, as
in Jeleń, Söhn and Alber (2005), Phys Med Biol 50, 1747. With the kernel of `machine.beam_model`,

    D = (SAD / r)² · horn · Σk Ak(d) · [Φ(x₂/σxk) − Φ(x₁/σxk)] · [Φ(y₂/σyk) − Φ(y₁/σyk)]

where r is the distance from the source, d the radiological depth, Φ the normal distribution, and
x₁, x₂, y₁, y₂ the beamlet's edges from the voxel. Density enters through d alone, unless a target
lies in lung or air: see correction.py.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.sparse import csr_array

from optimizer.anatomy.densities import overridden
from optimizer.anatomy.model import Anatomy
from optimizer.anatomy.resample import DEFAULT_GRID_MM, on_dose_grid
from optimizer.arrays import Floats, Indices
from optimizer.dose.axes import beam_axes, beams_eye_view
from optimizer.dose.beams import BeamGeometry, Beamlets, BeamSetup
from optimizer.dose.correction import (
    engines_differ,
    lung_warnings,
    nearby_densities,
    scale_to_final_dose,
)
from optimizer.dose.depth import electron_densities, radiological_depth_mm
from optimizer.dose.influence import CORRECTED_PENCIL_BEAM, PENCIL_BEAM, Influence
from optimizer.dose.layout import check_setup, check_voxels, cover_target
from optimizer.dose.pencil import DEPTH_STEP_MM, PARTS, REACH_MM, Fields, fill_rows
from optimizer.errors import InputError
from optimizer.machine.beam_model import BeamModel, load_beam_model

# Raise it whenever the same case, beams and machine would give another matrix. A corrected one
# depends on the final dose too.
ENGINE_VERSION = 3
UNCORRECTED_VERSION = 2  # its matrices are still those that `correct=False` gives
MAX_ENTRIES = 500_000_000

_MU_PER_FLUENCE = 100.0
_DEEPEST_MM = 1200.0
_CHUNK_ENTRIES = 8_000_000  # the most that one piece of work could write
# Scatter is sampled most finely where a plan is judged most closely (see pencil.py).
# Both shares are our own, and docs/dose.md gives the noise that they leave.
_STRUCTURE_QUANTUM, _TISSUE_QUANTUM = 0.001, 0.003

Progress = Callable[[float, str], None]


def compute_influence(
    anatomy: Anatomy,
    target_voxels: Indices,
    setup: BeamSetup,
    progress: Progress | None = None,
    *,
    machine: BeamModel | None = None,
    correct: bool = True,
) -> Influence:
    """Return the matrix of beams that cover `target_voxels`, which are on the anatomy's grid.

    With `correct`, it is brought to the final dose if the targets lie partly in lung or air.
    """
    check_setup(setup)
    # Judged from the body's volume first, since resampling to a very fine grid is slow.
    spacing_mm = np.maximum(anatomy.grid.spacing_mm, DEFAULT_GRID_MM)
    voxel_mm3 = setup.grid_mm**3 if setup.grid_mm else spacing_mm.prod()
    check_voxels(round(1000 * anatomy.volume_cc(anatomy.body.name) / voxel_mm3))
    beamlets = cover_target(anatomy, target_voxels, setup)
    resampled = on_dose_grid(anatomy, setup.grid_mm)
    grid = resampled.grid
    steps = (anatomy.grid.centres_mm(target_voxels) - grid.origin_mm) / grid.spacing_mm
    nearest = np.ravel_multi_index(np.rint(steps).astype(int).T[::-1], grid.shape, mode="clip")
    machine, densities = machine or load_beam_model(), None
    if correct:
        nearby = nearby_densities(resampled, machine)
        densities = nearby if engines_differ(resampled, nearby, nearest) else None
    return influence_of(
        resampled,
        beamlets,
        machine=machine,
        target_voxels=nearest,
        progress=progress,
        densities=densities,
    )


def influence_of(
    anatomy: Anatomy,
    beamlets: Beamlets,
    *,
    machine: BeamModel | None = None,
    target_voxels: Indices | None = None,
    progress: Progress | None = None,
    sample_scatter: bool = True,
    densities: Floats | None = None,
) -> Influence:
    """Return the matrix of given beamlets, for an anatomy that is on the dose grid already.

    Without `sample_scatter` the matrix is close to dense: that serves to measure the sampling.
    Given the `densities` round the body's voxels, it is corrected.
    """
    machine = machine or load_beam_model()
    quantum = _quanta(anatomy, target_voxels) * np.float32(1.0 if sample_scatter else 1e-4)
    matrix = _matrix(anatomy, beamlets, machine, quantum, progress, densities)
    influence = Influence(
        anatomy=anatomy,
        matrix=matrix,
        beamlets=beamlets,
        machine=machine,
        mu_per_fluence=_MU_PER_FLUENCE,
        engine=PENCIL_BEAM if densities is None else CORRECTED_PENCIL_BEAM,
        warnings=() if densities is None else tuple(lung_warnings(machine)),
    )
    if densities is not None:
        if progress:
            progress(1.0, "Correcting the dose for lung and air")
        scale_to_final_dose(influence)
    return influence


def open_beam_doses(anatomy: Anatomy, beamlets: Beamlets, machine: BeamModel) -> Floats:
    """Return [beam, row]: the dose in Gy of 1 MU through all of each beam's beamlets."""
    # Sampling keeps each beam's sum, so the coarsest serves.
    matrix = _matrix(
        anatomy, beamlets, machine, np.ones(len(anatomy.body.voxels), np.float32), None
    )
    in_beam = beamlets.beam[:, None] == np.arange(beamlets.beam_count)
    return (matrix @ (in_beam / _MU_PER_FLUENCE).astype(np.float32)).T


def _matrix(
    anatomy: Anatomy,
    beamlets: Beamlets,
    machine: BeamModel,
    quantum: Floats,
    progress: Progress | None,
    densities: Floats | None = None,
) -> csr_array:
    geometry, body = beamlets.geometry, anatomy.body.voxels
    if geometry is None:
        raise InputError("Dose cannot be computed for beamlets whose geometry is unknown.")
    check_voxels(len(body))
    report = progress or (lambda fraction, message: None)
    report(0.0, "Tracing the beams")
    fields = _fields(beamlets, geometry, machine, anatomy.patient_position)
    offsets_mm = anatomy.grid.centres_mm(body) - geometry.isocentre_mm
    density = electron_densities(anatomy, machine)
    # A bolus or a couch has no rows, but the rays must start before it.
    beyond = np.setdiff1d(np.flatnonzero(density), body) if overridden(anatomy) else body[:0]
    beyond_mm = anatomy.grid.centres_mm(beyond) - geometry.isocentre_mm
    density = np.pad(density, 1)
    kernel = machine.kernel(np.arange(0.0, _DEEPEST_MM, DEPTH_STEP_MM))
    assert kernel.shape[1] == PARTS
    depth_mm = np.full((len(fields.axes), len(body)), -1.0, np.float32)
    strengths = _strengths(fields, beamlets, machine).astype(np.float32)
    lengths = np.zeros(len(body), np.int32)
    nearby = np.ones(len(body), np.float32) if densities is None else densities
    chunk_rows = max(_CHUNK_ENTRIES // len(beamlets), 1)

    by_row = offsets_mm, depth_mm, quantum, nearby

    def trace(beam: int) -> None:
        axes, distance_mm = fields.axes[beam], geometry.source_axis_mm
        view_mm = beams_eye_view(offsets_mm, axes, distance_mm)
        half_mm = fields.counts[beam] * fields.beamlet_mm / 2
        off_mm = np.abs(view_mm[:2] - (fields.corner_mm[beam] + half_mm)[:, None])
        near = (off_mm <= (half_mm + REACH_MM)[:, None]).all(axis=0)
        if near.any():
            source_mm = geometry.isocentre_mm + distance_mm * axes[2]
            view_mm = view_mm.compress(near, axis=1)
            first_mm = distance_mm - (beyond_mm @ axes[2]).max(initial=-np.inf)
            depth_mm[beam, near] = radiological_depth_mm(
                density, anatomy.grid, source_mm, axes, distance_mm, view_mm, first_mm
            )

    def fill(first: int) -> tuple[Floats, Indices]:
        room = chunk_rows * len(beamlets) + 1  # pages that are never written cost nothing
        data, indices = np.empty(room, np.float32), np.empty(room, np.int32)
        last = min(first + chunk_rows, len(body))
        used = fill_rows(fields, kernel, *by_row, first, last, data, indices, lengths)
        data.resize(used, refcheck=False)
        indices.resize(used, refcheck=False)
        if machine.off_axis or machine.output_factors:
            data *= strengths[indices]
        return data, indices

    pool = ThreadPoolExecutor(_cores())
    try:
        list(pool.map(trace, range(len(fields.axes))))
        starts = range(0, len(body), chunk_rows)
        pieces, entries = [], 0
        for piece in pool.map(fill, starts):
            pieces.append(piece)
            entries += len(piece[0])
            if entries > MAX_ENTRIES:
                raise InputError(
                    f"The influence matrix would have over {MAX_ENTRIES:,} entries. "
                    "Choose a coarser grid, larger beamlets or fewer beams."
                )
            report(1 - 0.8 * (1 - len(pieces) / len(starts)), "Computing dose")
    finally:
        pool.shutdown(cancel_futures=True)
    return _join(pieces, lengths, len(beamlets))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _strengths(fields: Fields, beamlets: Beamlets, machine: BeamModel) -> Floats:
    """Return each beamlet's fluence, with the jaws on the rectangle round its beam."""
    assert beamlets.geometry is not None
    outputs = np.array([machine.output(*(counts * fields.beamlet_mm)) for counts in fields.counts])
    return outputs[beamlets.beam] * machine.fluence(np.hypot(*beamlets.geometry.centres_mm.T))


def _quanta(anatomy: Anatomy, target_voxels: Indices | None) -> Floats:
    quantum = np.full(anatomy.grid.size, _TISSUE_QUANTUM, np.float32)
    for structure in anatomy.structures:
        # A second outline of the whole patient is no organ.
        if len(structure.voxels) < len(anatomy.body.voxels) / 2:
            quantum[structure.voxels] = _STRUCTURE_QUANTUM
    if target_voxels is not None:
        quantum[target_voxels] = _STRUCTURE_QUANTUM
    return quantum[anatomy.body.voxels]


def _fields(
    beamlets: Beamlets, geometry: BeamGeometry, machine: BeamModel, patient_position: str
) -> Fields:
    beam, row, column = beamlets.beam, beamlets.row, beamlets.column
    beams = np.arange(len(geometry.gantry_deg))
    if (np.diff(beam) < 0).any() or not np.array_equal(np.unique(beam), beams):
        raise InputError("The beamlets must be listed beam by beam, with some in every beam.")
    size_mm = np.array(geometry.beamlet_mm, float)
    places = np.column_stack([column, row])
    first = np.searchsorted(beam, beams)
    breaks = (np.diff(beam) != 0) | (np.diff(row) != 0) | (np.diff(column) != 1)
    starts = np.flatnonzero(np.r_[True, breaks])
    stops = column[starts] + np.diff(np.r_[starts, len(beam)])
    return Fields(
        axes=np.array([beam_axes(angle, patient_position) for angle in geometry.gantry_deg]),
        corner_mm=np.ascontiguousarray(
            geometry.centres_mm[first] - (places[first] + 0.5) * size_mm
        ),
        counts=np.ascontiguousarray(np.maximum.reduceat(places, first) + 1, np.int64),
        first_run=np.r_[np.searchsorted(starts, first), len(starts)],
        runs=np.column_stack([row[starts], column[starts], stops, starts]).astype(np.uint64),
        beamlet_mm=size_mm,
        source_axis_mm=float(geometry.source_axis_mm),
        horn=machine.horn,
        horn_mm=machine.horn_mm,
        softening_per_mm2=machine.softening_per_mm2,
    )


def _join(pieces: list[tuple[Floats, Indices]], lengths: Indices, columns: int) -> csr_array:
    """Make one matrix, letting go of each piece so that there are never two copies."""
    indptr = np.r_[0, np.cumsum(lengths)].astype(np.int32)
    end = int(indptr[-1])
    data, indices = np.empty(end, np.float32), np.empty(end, np.int32)
    while pieces:
        values, places = pieces.pop()
        start = end - len(values)
        data[start:end], indices[start:end] = values, places
        end = start
    return csr_array((data, indices, indptr), shape=(len(lengths), columns))
