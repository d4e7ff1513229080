"""The stored influence matrices, which runs share. Only a worker computes one."""

import hashlib
from collections.abc import Callable, Sequence

import numpy as np
from filelock import FileLock, Timeout

from optimizer.arrays import Indices
from optimizer.dose import engine
from optimizer.dose.influence import Influence
from optimizer.errors import InputError
from optimizer.formats.store.as_released import influence_as_released
from optimizer.formats.store.case_file import save_influence
from optimizer.formats.store.dose_file import read_doses
from optimizer.machine.beam_model import BeamModel
from optimizer.protocol.binding import target_voxels
from planning import storage
from planning.models import Run
from planning.services.machines import machine_of
from planning.services.problems import case_of, protocol_of

Progress = Callable[[float, str], None]


def influence_name(run: Run) -> str:
    """Return the name of the matrix that a run is to use: blank if its case brings its own."""
    parent = run.parent
    if case_of(run).influence is not None:
        return ""
    # The plans that a run goes on from belong to their matrix, whichever engine made it.
    if parent and have_same_beamlets(parent, run) and _beam(parent) == _beam(run):
        return parent.influence_file
    return _name(run)


def have_same_beamlets(run: Run, other: Run) -> bool:
    return run.setup == other.setup and np.array_equal(_targets(run), _targets(other))


def ensure_influence(run: Run, progress: Progress) -> None:
    """Compute the matrix that a run names, if it is new or was evicted, and mark it as used."""
    if not run.influence_file:
        return
    path = storage.path_to_write(run.influence_file)
    while True:
        try:
            with lock_of(run.influence_file).acquire(timeout=0.5):
                if not path.exists():
                    save_influence(_computed(run, progress), path)
                return path.touch()
        except Timeout:
            progress(0.0, "Another worker is computing the same dose")


def lock_of(name: str) -> FileLock:
    return FileLock(storage.path_to_write(name).with_suffix(".lock"))


def last_used(name: str) -> float:
    try:
        return storage.path(name).stat().st_mtime
    except FileNotFoundError:
        return 0.0


def can_be_computed_again(name: str, runs: Sequence[Run]) -> bool:
    """Whether this version would make the matrix that these runs share."""
    versions = engine.ENGINE_VERSION, engine.UNCORRECTED_VERSION
    return any(_is_released(run) or name in (_name(run, v) for v in versions) for run in runs)


def _computed(run: Run, progress: Progress) -> Influence:
    sharers = list(Run.objects.filter(influence_file=run.influence_file))
    paths = (storage.path(each.doses_file) for each in sharers)
    kept = next((read_doses(path) for path in paths if path.exists()), None)
    anatomy = case_of(run).anatomy
    if any(map(_is_released, sharers)):
        made = influence_as_released(anatomy, protocol_of(run), run.mapping, run.setup, progress)
    else:
        machine, correct = (kept.machine, kept.is_corrected) if kept else (_beam(run), True)
        made = engine.compute_influence(
            anatomy, _targets(run), run.setup, progress, machine=machine, correct=correct
        )
    if kept and not kept.are_given_by(made):
        raise InputError(
            "The run's matrix was removed to save space, and this version's dose engine gives "
            "another. Its plans and deliverables keep their doses. Start a new run to go further."
        )
    return made


def _is_released(run: Run) -> bool:
    return bool(run.objectives) and not run.protocol_file


def _targets(run: Run) -> Indices:
    return target_voxels(protocol_of(run), case_of(run).anatomy, run.mapping)


def _beam(run: Run) -> BeamModel:
    return case_of(run).suited(machine_of(run).beam())


def _name(run: Run, version: int | None = None) -> str:
    """Name a matrix for all that shapes it. The targets count, as the beamlets cover them."""
    shaping = (run.case_file, run.setup, version or engine.ENGINE_VERSION, _beam(run))
    digest = hashlib.sha256(repr(shaping).encode())
    digest.update(np.asarray(_targets(run), np.int64).tobytes())
    return f"influence/{digest.hexdigest()[:32]}.npz"
