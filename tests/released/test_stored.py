"""What the first release stored opens with the figures, verdicts and dose that it had."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import optimizer
from optimizer.formats.store.run_folder import read_run_folder
from optimizer.machine.collimator import Collimator
from planning import storage
from planning.jobs import job_queue
from planning.services import runs
from planning.services.machines import matched_machines
from tests.released import observing
from tests.released.observing import FILES
from tests.support.installed import clean_environment
from tests.support.processes import CHECKOUT
from tests.support.released import RELEASED_COLLIMATOR, differences


def test_a_backup_opens_unchanged_and_its_routes_keep_their_keys(released_run, figures, surface):
    seen = observing.installation()

    assert list(differences(figures["installation"], seen["figures"])) == []
    assert set(surface["keys of routes"]) - set(seen["keys"]) == set()
    assert released_run.case.patient.label == "Phantom, Released · REL-0001"
    deliverable = released_run.selections.get().plan.deliverables.get()
    assert storage.path(deliverable.file).with_suffix(".deliverable").exists()
    # A collimator is now a machine, under its old number, and old plans can be sequenced for it.
    machine = matched_machines(released_run)[7].machine
    assert machine.collimator == Collimator(**RELEASED_COLLIMATOR)
    assert deliverable.machine.name == "Generic"


def test_a_data_folder_opens_unchanged(figures, tmp_path):
    shutil.unpack_archive(FILES / "data-folder.zip", tmp_path)

    opened = subprocess.run(
        [sys.executable, "-m", "tests.released.observing"],
        cwd=CHECKOUT,
        env=clean_environment(HMOEA_HOME=str(tmp_path)),
        capture_output=True,
        text=True,
    )

    assert opened.returncode == 0, opened.stderr
    assert list(differences(figures["installation"], json.loads(opened.stdout))) == []


def test_a_released_run_can_be_continued_near_one_of_its_plans(released_run):
    near = released_run.plans.shown().first()

    child = runs.continue_run(released_run.created_by, released_run, around=near, solves=4)
    job_queue.work_off()

    child.refresh_from_db()
    assert (child.status, child.influence_file) == ("done", released_run.influence_file)


def test_a_run_folder_exports_what_it_did(figures, tmp_path):
    now = observing.run_folder(FILES / "run", tmp_path)

    # The matrix is computed again, and another processor may move one voxel across a level.
    then = figures["run folder"]
    assert list(differences(then["scorecard"], now["scorecard"])) == []
    for title, volumes_pct in then["dvh"].items():
        moved = ~np.isclose(now["dvh"][title], volumes_pct, atol=0.15)
        assert moved.sum() <= 1, title


def test_a_run_folder_is_judged_by_the_limits_that_it_had():
    folder = read_run_folder(FILES / "run")

    for plan in folder.run.result.plans:
        again = folder.problem.protocol.score(folder.problem.influence.dose_gy(plan.fluence))
        assert again.objectives == pytest.approx(plan.objectives, abs=0.01)
        assert [(c.structure, c.goal) for c in again.criteria if c.default] == [
            ("PTV", "D95% >= 60 Gy"),
            ("Body-PTV", "Dmax <= 69 Gy"),
        ]


def test_a_case_file_opens_unchanged(figures):
    case = optimizer.load_case(FILES / "case.hmoea")
    now = json.loads(observing.command("inspect", FILES / "case.hmoea", "--json"))

    # The release counted whole voxels. Volumes are now measured on the contours, so the voxels
    # themselves are held to its figures.
    then, anatomy = figures["inspect"], case.anatomy
    measured = {"structures": now["structures"], "overlaps": now["overlaps"]}
    assert list(differences(then | measured, now)) == []
    assert [(s["name"], s["kind"], s["volume_cc"]) for s in then["structures"]] == [
        (s.name, s.kind, pytest.approx(len(s.voxels) * anatomy.grid.voxel_cc))
        for s in anatomy.structures
    ]
    assert case.dicom["PatientID"] == "REL-0001"
    assert case.reference.dose_gy.max() == pytest.approx(64, abs=0.01)


def test_a_protocol_is_understood_as_it_was(figures):
    now = json.loads(observing.command("protocol", FILES / "protocol.csv", "--json"))

    assert list(differences(figures["protocol"], now)) == []
