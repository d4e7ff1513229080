"""A beam's fit, on its worker."""

from dataclasses import replace

from optimizer.dose.commissioning.commission import commission
from optimizer.formats.store.fit_json import commissioned_to_json, measured_from_json
from planning.jobs.claims import Claim
from planning.models import BeamFit


def perform(fit: BeamFit, claim: Claim) -> None:
    measurements, outputs = measured_from_json(fit.measured)
    found = commission(measurements, fit.energy_mv, outputs, fit.gy_per_100_mu, claim.progress)
    found = replace(found, beam=replace(found.beam, name=fit.name or found.beam.name))
    result = commissioned_to_json(found)
    with claim.finishing(name=found.beam.name, result=result, summary=found.record.summary):
        pass
