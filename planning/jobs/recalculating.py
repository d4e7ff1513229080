"""The clinic's own plan, on its worker: the final dose, and how that compares."""

from optimizer.formats.dicom.write_dose import recalculated_dose
from optimizer.formats.store.machine_json import machine_from_json
from optimizer.recalculation.comparison import compare
from optimizer.recalculation.plan import recalculate
from optimizer.recalculation.saved import comparison_to_json
from planning import storage
from planning.jobs.claims import Claim
from planning.models import Recalculation
from planning.services.problems import read_stored_case


def perform(job: Recalculation, claim: Claim) -> None:
    row, machine = job.case, machine_from_json(job.machine) if job.machine else None
    case = read_stored_case(row.file)
    beams = [machine.beam(beam.name) for beam in machine.beams] if machine else []
    collimator = machine.collimator if machine else None
    found = recalculate(case, beams, collimator, progress=claim.progress)
    claim.progress(0.8, "Comparing it with the clinic's dose")
    result = comparison_to_json(found, compare(case, found))
    with storage.write(job.file) as file:
        file.write(recalculated_dose(case, row.name, found.anatomy, found.dose_gy, found.cautions))
    with claim.finishing(result=result, case_file=row.file):
        pass
