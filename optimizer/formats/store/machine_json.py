"""A machine as JSON, as the database and a run folder hold it."""

from typing import Any

from optimizer.errors import InputError
from optimizer.formats.store.records import get_record, put_record
from optimizer.machine.machine import Machine

_FORMAT = 1


def machine_to_json(machine: Machine) -> dict[str, Any]:
    return {"format": _FORMAT, "record": put_record(machine, {})}


def machine_from_json(data: dict[str, Any]) -> Machine:
    if data["format"] != _FORMAT:
        raise InputError("This machine was described in a later version. Upgrade hmoea to use it.")
    machine = get_record(data["record"], None)
    if not isinstance(machine, Machine):
        raise TypeError("The record is not a machine's.")
    return machine
