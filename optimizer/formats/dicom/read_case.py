"""A case from DICOM files: which of them belong together, and whose they are."""

from collections import defaultdict

from optimizer.case import DOSE_LEFT_OUT, Case, ReferenceDose, SourcePlan
from optimizer.errors import InputError
from optimizer.formats.cases.assembly import POSITIONS, Reading, listed
from optimizer.formats.cases.sources import Member
from optimizer.formats.dicom.files import (
    DicomFile,
    DicomFiles,
    items,
    parsing,
    quiet,
    references,
    sort_files,
    text,
)
from optimizer.formats.dicom.read_anatomy import build_anatomy
from optimizer.formats.dicom.read_ct import Ct, read_ct
from optimizer.formats.dicom.read_dose import read_dose
from optimizer.formats.dicom.read_plan import plan_positions, read_plan
from optimizer.formats.dicom.read_rois import Roi, read_rois
from optimizer.formats.dicom.read_treatment import read_treatment

# What a planning system needs to file an exported plan under the right patient and study.
_KEPT = (
    "PatientName",
    "PatientID",
    "IssuerOfPatientID",
    "PatientBirthDate",
    "PatientSex",
    "PatientIdentityRemoved",
    "StudyInstanceUID",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "AccessionNumber",
    "ReferringPhysicianName",
    "StudyDescription",
)
_FRAMES = "ReferencedFrameOfReferenceSequence"
_SERIES = (_FRAMES, "RTReferencedStudySequence", "RTReferencedSeriesSequence")


def read(members: list[Member], reading: Reading) -> Case:
    with quiet(), parsing():
        files = sort_files(members, reading)
        structure_set = _structure_set(files, reading)
        frame, rois = _one_frame(structure_set, read_rois(structure_set, reading), files, reading)
        with parsing(structure_set.member):
            series = _series(structure_set, frame, files, reading)
            contoured = references(structure_set.header, *_SERIES, "ContourImageSequence")
            identifiers = {key: text(structure_set.header, key) for key in _KEPT}
        plan = _plan(structure_set, frame, files, reading)
        offered, positions = None, set()
        if plan is not None:
            with parsing(plan.member):
                offered, positions = read_plan(plan.header, reading), plan_positions(plan.header)
        treatment = read_treatment(plan.header) if plan else None
        doses = [dose for dose in files.doses if dose.frame in (frame, "") or not frame]
        if len(doses) < len(files.doses) and not doses:
            reading.warn(f"{DOSE_LEFT_OUT} It is in another frame of reference than the contours.")
        reference = read_dose(doses, plan, reading) if doses else None
        ct = read_ct(series, contoured, reading) if series else None
        used = [structure_set, *doses, *(series[:1] if ct else []), *([plan] if plan else [])]
        _check_patient(used, reading)
        identifiers |= _of_the_study(identifiers, used)
    _check_dose_level(reference, offered, reading)
    identifiers |= {"FrameOfReferenceUID": frame, "ReferencedSOPInstanceUID": structure_set.uid}
    drawn = [roi.structure for roi in rois]
    return Case(
        anatomy=build_anatomy(drawn, ct, _position(ct, positions, reading), reading),
        source="dicom",
        reference=reference,
        source_plan=offered,
        treatment=treatment,
        dicom={key: value for key, value in identifiers.items() if value},
        warnings=tuple(reading.warnings),
    )


def _of_the_study(identifiers: dict[str, str], files: list[DicomFile]) -> dict[str, str]:
    """Return what the structure set leaves blank, and another file of its study gives."""
    found: dict[str, str] = {}
    for file in files:
        with parsing(file.member):
            if text(file.header, "StudyInstanceUID") == identifiers["StudyInstanceUID"]:
                blank = (key for key in _KEPT[_KEPT.index("StudyDate") :] if not identifiers[key])
                found |= {key: value for key in blank if (value := text(file.header, key))}
    return found


def _structure_set(files: DicomFiles, reading: Reading) -> DicomFile:
    if not files.structure_sets:
        raise InputError(
            "The DICOM files include no structure set (RTSTRUCT). Export it with the CT."
        )
    labels = []
    for file in files.structure_sets:
        with parsing(file.member):
            count = len(items(file.header, "StructureSetROISequence"))
            label = text(file.header, "StructureSetLabel")
        labels.append(f"{label or 'No label'}, {count} structures ({file.member.path})")
    question = "There are several structure sets (RTSTRUCT). Which one?"
    return files.structure_sets[reading.pick("structure_set", question, labels)]


def _stated_frames(structure_set: DicomFile) -> list[str]:
    with parsing(structure_set.member):
        stated = [
            text(item, "FrameOfReferenceUID") for item in items(structure_set.header, _FRAMES)
        ]
        return [*stated, structure_set.frame]


def _one_frame(
    structure_set: DicomFile, rois: list[Roi], files: DicomFiles, reading: Reading
) -> tuple[str, list[Roi]]:
    """Keep the ROIs of one frame of reference: coordinates in two cannot be compared."""
    if not rois:
        raise InputError(
            "No structure in the RTSTRUCT has closed axial contours. Outline the target and the "
            f"organs, and export it again. {' '.join(reading.warnings)}".strip()
        )
    frames = defaultdict(list)
    for roi in rois:
        frames[roi.frame or _stated_frames(structure_set)[0]].append(roi)
    scanned = {file.frame for file in files.ct}
    candidates = [frame for frame in frames if frame in scanned] or list(frames)
    labels = [listed(roi.name for roi in frames[frame]) for frame in candidates]
    question = "The structures lie in several frames of reference. Which group?"
    frame = candidates[reading.pick("frame", question, labels)]
    if others := [roi.name for roi in rois if roi not in frames[frame]]:
        reading.warn(f"Left out, as they are in another frame of reference: {listed(others)}.")
    return frame, frames[frame]


def _series(
    structure_set: DicomFile, frame: str, files: DicomFiles, reading: Reading
) -> list[DicomFile]:
    every = defaultdict(list)
    for file in files.ct:
        every[text(file.header, "SeriesInstanceUID"), file.frame].append(file)
    named = {text(item, "SeriesInstanceUID") for item in items(structure_set.header, *_SERIES)}
    matching = [key for key in every if key[1] == frame or not (frame and key[1])]
    if not matching:
        others = {
            f for s in files.structure_sets if s is not structure_set for f in _stated_frames(s)
        }
        if any(key[1] not in others for key in every):
            raise InputError(
                "The CT is in another frame of reference than the structure set, so they do not "
                "belong together. Give the CT that the structures were drawn on, or none."
            )
        return []
    candidates = [key for key in matching if key[0] in named]
    if named and not candidates:
        reading.warn(
            "The structures were drawn on another series than this CT, though in the same frame "
            "of reference. Check on the slices that they fit."
        )
    choices = [every[key] for key in candidates or matching]
    labels = [
        f"Series {text(first.header, 'SeriesNumber')} {text(first.header, 'SeriesDescription')}, "
        f"{len(rest) + 1} files ({first.member.path})"
        for first, *rest in choices
    ]
    return choices[reading.pick("ct", "There are several CT series. Which one?", labels)]


def _plan(
    structure_set: DicomFile, frame: str, files: DicomFiles, reading: Reading
) -> DicomFile | None:
    own, near, labels = [], [], {}
    for plan in files.plans:
        with parsing(plan.member):
            made_on = references(plan.header, "ReferencedStructureSetSequence")
            labels[plan] = f"{text(plan.header, 'RTPlanLabel')} ({plan.member.path})"
            if structure_set.uid in made_on:
                own.append(plan)
            elif plan.frame == frame or not (plan.frame or made_on):
                near.append(plan)
    plans = own or near
    if not plans:
        if files.plans:
            reading.warn("The RTPLAN was left out: it belongs to another structure set.")
        return None
    if not own:
        reading.warn(
            "The RTPLAN does not refer to this structure set. Check that they belong together."
        )
    question = "There are several plans (RTPLAN). Which one?"
    return plans[reading.pick("plan", question, [labels[plan] for plan in plans])]


def _position(ct: Ct | None, planned: set[str], reading: Reading) -> str:
    scanned = ct.position if ct else ""
    if len(planned) > 1:
        reading.warn(f"The RTPLAN sets the patient up in several ways: {listed(sorted(planned))}.")
    position = min(planned) if len(planned) == 1 else scanned
    if not position:
        reading.warn("No file gives the patient's position, so it is taken as head first supine.")
        return "HFS"
    if position not in POSITIONS:
        raise InputError(
            f"The patient's position is {position}. Only supine and prone positions can be "
            f"planned: {', '.join(POSITIONS)}."
        )
    if scanned and scanned != position:
        reading.warn(f"The CT was taken {scanned}, but the RTPLAN's {position} is used for beams.")
    return position


def _check_patient(used: list[DicomFile], reading: Reading) -> None:
    ids = set()
    for file in used:
        with parsing(file.member):
            ids.add(text(file.header, "PatientID"))
    if len(ids - {""}) > 1:
        reading.warn(
            "The files have different patient IDs. Check that they all belong to one patient."
        )


def _check_dose_level(
    dose: ReferenceDose | None, plan: SourcePlan | None, reading: Reading
) -> None:
    if dose is None or plan is None or not plan.prescription_gy:
        return
    highest_gy = float(dose.dose_gy.max())
    if not 0.8 < highest_gy / plan.prescription_gy < 2.0:
        reading.warn(
            f"The RTDOSE's maximum is {highest_gy:.3g} Gy, but the RTPLAN prescribes "
            f"{plan.prescription_gy:g} Gy. Check that the dose is for the whole course."
        )
