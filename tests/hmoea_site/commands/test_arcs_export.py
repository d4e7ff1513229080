"""Two arcs round a target far off the isocentre, from `hmoea optimize` to `hmoea recalculate`."""

from dataclasses import replace

import numpy as np
import pydicom
import pytest
from scipy.spatial import KDTree

from hmoea_site.cli import main
from optimizer.delivery.model import ArcBeam
from optimizer.formats.store.case_file import save_case
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS
from optimizer.machine.machine import Machine
from tests.optimizer.formats.export.test_dicom import dciodvfy_errors
from tests.support.arcs import assert_within_limits
from tests.support.exports import lopsided_case, pdf_pages

PROTOCOL = """structure,goal
PTV,prescribe 60 Gy in 20 fractions
PTV,D95% >= 60 Gy
PTV,Dmax <= 70 Gy
PTV,minimize Dmax
Ring,minimize Dmean
defaults,off
"""
OPTIONS = (
    "--arc 220:20@30 140:40:ccw@300 --isocentre=-15,-70,175 --plans 2 --solves 16 --no-refine "
    "--beamlet 10x10 --collimator millennium-120 --leaf-speed 18 --gantry-speed 4.8 "
    "--min-dose-rate 80 --max-dose-rate 400"
)
MACHINE = Machine(
    collimator=replace(EXAMPLE_COLLIMATORS["millennium-120"], leaf_speed_mm_s=18),
    gantry_speed_deg_s=4.8,
    min_mu_per_min=80,
    max_mu_per_min=400,
)


def hmoea(*words):
    assert main([str(word) for word in words]) == 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arcs")
    case, protocol, run = folder / "case.hmoea", folder / "protocol.csv", folder / "run"
    save_case(lopsided_case(), case)
    protocol.write_text(PROTOCOL)
    hmoea("optimize", case, "--protocol", protocol, "--out", run, *OPTIONS.split())
    hmoea("export", run, "--plan", 2, "--to", folder / "out")
    return folder


def arcs_in(folder):
    """As a machine would read them: it goes as fast as its slowest part allows."""
    plan = pydicom.dcmread(folder / "out/RTPLAN.dcm")
    metersets = plan.FractionGroupSequence[0].ReferencedBeamSequence
    for beam, meterset in zip(plan.BeamSequence, metersets, strict=True):
        points = beam.ControlPointSequence
        assert beam.BeamType == "DYNAMIC" and points[-1].GantryRotationDirection == "NONE"
        (way,) = {point.GantryRotationDirection for point in points[:-1]}
        tips_mm = np.array(
            [point.BeamLimitingDevicePositionSequence[-1].LeafJawPositions for point in points]
        )
        gantry_deg = np.array([point.GantryAngle for point in points])
        mu = meterset.BeamMeterset * np.diff([p.CumulativeMetersetWeight for p in points])
        needs_s = [
            np.abs(np.diff(np.unwrap(gantry_deg, period=360))) / 4.8,
            np.abs(np.diff(tips_mm, axis=0)).max(axis=1) / 18,
            60 * mu / points[0].DoseRateSet,
        ]
        yield ArcBeam(
            clockwise={"CW": True, "CC": False}[way],
            collimator_deg=float(points[0].BeamLimitingDeviceAngle),
            gantry_deg=gantry_deg,
            left_mm=tips_mm[:, :60],
            right_mm=tips_mm[:, 60:],
            mu=mu,
            seconds=np.max(needs_s, axis=0),
        )


def test_the_rt_plan_has_the_arcs_that_were_asked_for_within_the_runs_machine(folder):
    arcs = list(arcs_in(folder))

    asked = [(a.gantry_deg[0], a.gantry_deg[-1], a.clockwise, a.collimator_deg) for a in arcs]
    assert asked == [(220, 20, True, 30), (140, 40, False, 300)]
    for arc in arcs:
        assert_within_limits(arc, MACHINE)


@pytest.mark.parametrize("name", ["RTPLAN.dcm", "RTDOSE.dcm"])
def test_dciodvfy_finds_no_error(folder, name):
    assert dciodvfy_errors(folder / "out" / name) == []


def share_on_target(arcs):
    """Of the open area, by MU, within 12 mm of the target as IEC 61217 projects it, head first."""
    anatomy = lopsided_case().anatomy
    x, y, z = (anatomy.grid.centres_mm(anatomy["PTV"].voxels) - (-15, -70, 175)).T
    middles_mm = np.arange(-97.5, 100, 5)  # of the 40 narrow pairs
    along_mm, across_mm = np.meshgrid(np.arange(-99, 100, 2), middles_mm)
    near = total = 0.0
    for arc in arcs:
        turn = np.radians(arc.collimator_deg)
        for point, mu in enumerate(arc.mu):
            gantry = np.radians(arc.gantry_deg[point])
            shrink = 1000 / (1000 - x * np.sin(gantry) + y * np.cos(gantry))
            u, v = shrink * (x * np.cos(gantry) + y * np.sin(gantry)), shrink * z
            seen = np.c_[u * np.cos(turn) + v * np.sin(turn), v * np.cos(turn) - u * np.sin(turn)]
            left, right = (bank[point, 10:50, None] for bank in (arc.left_mm, arc.right_mm))
            opened = (left + 0.5 < along_mm) & (along_mm < right - 0.5)
            away_mm = KDTree(seen).query(np.c_[along_mm[opened], across_mm[opened]])[0]
            near, total = near + mu * (away_mm < 12).sum(), total + mu * opened.sum()
    return near / total


@pytest.mark.parametrize(
    "wrong",
    [
        lambda arc: replace(arc, left_mm=-arc.right_mm, right_mm=-arc.left_mm),
        lambda arc: replace(arc, left_mm=arc.left_mm[:, ::-1], right_mm=arc.right_mm[:, ::-1]),
        lambda arc: replace(arc, gantry_deg=arc.gantry_deg[::-1]),
        lambda arc: replace(arc, gantry_deg=-arc.gantry_deg),
        lambda arc: replace(arc, collimator_deg=-arc.collimator_deg),
        lambda arc: replace(arc, collimator_deg=0.0),
    ],
    ids=["mirrored in X", "in Y", "run backwards", "gantry negated", "collimator too", "unturned"],
)
def test_the_leaves_follow_the_target_and_would_not_by_another_convention(folder, wrong):
    arcs = list(arcs_in(folder))

    assert share_on_target(arcs) > 0.8
    assert share_on_target(map(wrong, arcs)) < 0.65


def test_recalculating_the_export_gives_its_dose(folder):
    hmoea("recalculate", folder / "out", "--to", folder / "again")

    ours, again = (pydicom.dcmread(folder / name / "RTDOSE.dcm") for name in ("out", "again"))
    ours_gy, again_gy = (d.pixel_array * float(d.DoseGridScaling) for d in (ours, again))
    assert np.abs(again_gy - ours_gy).max() < 0.01 * 60
    target_gy = ours_gy.ravel()[lopsided_case().anatomy["PTV"].voxels]
    assert 59 < np.percentile(target_gy, 5) < target_gy.max() < 70.1


def test_the_report_gives_the_rt_plans_monitor_units_and_time(folder):
    arcs = list(arcs_in(folder))

    text = " ".join(pdf_pages((folder / "out/report.pdf").read_bytes()))

    mu, seconds = (sum(getattr(arc, what).sum() for arc in arcs) for what in ("mu", "seconds"))
    assert f"2 arcs, {mu:.1f} MU a fraction, {seconds:.0f} s, complexity 0." in text
    assert "140° to 40° anticlockwise, collimator 300°" in text
    assert "The deliverable dose meets the protocol" in text and "An objective is worse" not in text
