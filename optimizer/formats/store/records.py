"""Our dataclasses as JSON, by the names of their classes and fields.

A new class or field needs no edit here. What is stored must stay readable, so a stored class keeps
its name, and a new field gets the default that means what its absence meant.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from optimizer.errors import InputError
from optimizer.formats.store.array_store import Place, Store, read_store, write_store

_FOLDERS = ("machine", "protocol", "anatomy", "delivery")  # a file can name no class but theirs
_LONGEST_INLINE = 400  # numbers; a longer array is a member of its own


def save_record(value: Any, kind: str, path: Place) -> None:
    arrays: dict[str, Any] = {}
    write_store(path, kind, {"record": put_record(value, arrays)}, arrays)


def read_record(path: Place, kind: str) -> Any:
    with read_store(path, kind) as store:
        return get_record(store.manifest["record"], store)


def put_record(value: Any, arrays: dict[str, Any]) -> Any:
    """Return the JSON of a value, and add its long arrays to `arrays`."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [put_record(item, arrays) for item in value]
    if isinstance(value, Mapping):
        return {"items": put_record(list(value.items()), arrays)}
    if isinstance(value, np.ndarray):
        return _put_array(value, arrays)
    name = type(value).__name__
    if not is_dataclass(value) or _class_named(name) is not type(value):
        raise TypeError(f"{name} is not a dataclass with a name of its own in {_FOLDERS}.")
    given = (field.name for field in fields(value) if field.init)
    return {
        "class": name,
        "fields": {key: put_record(getattr(value, key), arrays) for key in given},
    }


def get_record(data: Any, store: Store | None) -> Any:
    if isinstance(data, list):
        return tuple(get_record(item, store) for item in data)
    if not isinstance(data, dict):
        return data
    if "items" in data:
        return dict(get_record(data["items"], store))
    if "class" not in data:
        return _get_array(data, store)
    kind = _class_named(data["class"])
    # Passing over what a later version stored could change a verdict in silence.
    if kind is None or not data["fields"].keys() <= {field.name for field in fields(kind)}:
        raise InputError(
            f"This file holds a {data['class']} from a later version. Upgrade hmoea to read it."
        )
    return kind(**{key: get_record(value, store) for key, value in data["fields"].items()})


def _put_array(array: np.ndarray, arrays: dict[str, Any]) -> dict[str, Any]:
    if 0 < array.size <= _LONGEST_INLINE:
        return {"values": array.tolist(), "type": array.dtype.name}
    name = f"records/{len(arrays)}"
    # A structure's rows mostly rise by one, so their steps compress to almost nothing.
    as_steps = array.ndim == 1 and array.dtype.kind == "i"
    arrays[name] = np.diff(array, prepend=array.dtype.type(0)) if as_steps else array
    return {"member": name, "as_steps": as_steps}


def _get_array(data: dict[str, Any], store: Store | None) -> np.ndarray:
    if "values" in data:
        return np.array(data["values"], data["type"])
    if store is None:
        raise ValueError("it names an array that it does not hold")
    array = store.array(data["member"], "biuf")
    return np.cumsum(array, dtype=array.dtype) if data["as_steps"] else array


@cache
def _class_named(name: str) -> Any:
    """Find a class by its name alone, so that it may move to another module."""
    for folder in _FOLDERS:
        package = import_module(f"optimizer.{folder}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            found: Any = getattr(import_module(module.name), name, None)
            if isinstance(found, type) and is_dataclass(found) and found.__module__ == module.name:
                return found
    return None
