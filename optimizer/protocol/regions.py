"""A protocol's structure names, `A-B` among them, resolved to a case's voxels."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from optimizer.arrays import Indices
from optimizer.errors import InputError
from optimizer.protocol.model import Protocol
from optimizer.protocol.names import mismatch, organ_of, suggest_mapping

StructureMapping = Mapping[str, str | None]

_MINUS = re.compile("[-−–]")


class MissingStructureError(InputError):
    """The case lacks structures that the protocol needs."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


@dataclass(frozen=True, kw_only=True, eq=False)
class Region:
    rows: Indices
    terms: tuple[str, ...]  # the protocol's names: A, then each B that was taken from it
    case_name: str  # of A


def split_difference(name: str, is_known: Callable[[str], bool]) -> tuple[str, ...]:
    """Split `A-B-C` into known names, though those may hold hyphens themselves.

    The split with the fewest unknown parts wins, and then that with the fewest parts. A name with
    no known part stays whole.
    """
    cuts = [-1, *(found.start() for found in _MINUS.finditer(name)), len(name)]

    @cache
    def best(first: int) -> tuple[int, int, tuple[str, ...]]:
        if first == len(cuts) - 1:
            return 0, 0, ()
        found = []
        for last in range(first + 1, len(cuts)):
            part = name[cuts[first] + 1 : cuts[last]].strip()
            unknown, count, rest = best(last)
            cost = 0 if is_known(part) else last - first + (0 if part else len(cuts))
            found.append((unknown + cost, count + 1, (part, *rest)))
        return min(found)

    return best(0)[2]


@dataclass(frozen=True, kw_only=True)
class Pairing:
    """The names that a person has to pair with a case's, and our suggestions."""

    terms: tuple[str, ...]  # for A-B, A and B
    wholes: Mapping[str, tuple[str, ...]]  # names that may be one structure or these parts
    suggested: Mapping[str, str]


def pair_names(
    protocol: Protocol,
    case_names: Sequence[str],
    body: str,
    remembered: Collection[tuple[str, str]] = (),
) -> Pairing:
    known = {name.casefold() for name in (*case_names, *protocol.optional, "body")}
    named = {name.casefold() for name in protocol.structures}

    def parts_of(name: str) -> tuple[str, ...]:
        others = known | (named - {name.casefold()})
        return split_difference(name, lambda part: part.casefold() in others)

    splits = {name: parts_of(name) for name in protocol.structures}
    spellings: dict[str, str] = {}
    for parts in splits.values():
        for part in parts:
            spellings.setdefault(part.casefold(), part)
    terms = tuple(spellings.values())
    suggested = suggest_mapping(terms, case_names, remembered)
    suggested |= {t: body for t in terms if t not in suggested and organ_of(t) == "body"}
    understood = known | named | {term.casefold() for term in suggested}
    wholes = {
        name: parts
        for name, parts in splits.items()
        if any(part.casefold() not in understood for part in parts)
    }
    free = [name for name in case_names if name not in suggested.values()]
    suggested |= suggest_mapping(list(wholes), free, remembered)
    return Pairing(terms=terms, wholes=wholes, suggested=suggested)


class Regions:
    """Resolves one protocol's names on one case, and keeps the warnings that this gives."""

    def __init__(
        self,
        protocol: Protocol,
        structures: Mapping[str, Indices],
        body: str,
        mapping: StructureMapping | None,
    ) -> None:
        self._structures, self._body = structures, body
        self._optional = {name.casefold() for name in protocol.optional}
        self._named = {name.casefold() for name in protocol.structures}
        self._mapping = {name.casefold(): to for name, to in (mapping or {}).items()}
        self._missing: list[str] = []
        self.warnings: list[str] = []
        self._check_mapping(protocol, mapping or {})
        resolved = {name: self._resolve(name) for name in protocol.structures}
        names = list(structures)
        suggested = pair_names(protocol, names, body).suggested
        if missing := list(dict.fromkeys(self._missing)):
            raise MissingStructureError(_missing_message(missing, names, suggested), missing)
        self.warnings += [
            f"The optional {name!r} is not applied, though the case's {suggested[name]!r} may be "
            "the same. If so, map one to the other."
            for name in protocol.optional
            if name in suggested and not self._is_known(name)
        ]
        self.applied = {name: region for name, region in resolved.items() if region is not None}

    def _check_mapping(self, protocol: Protocol, mapping: StructureMapping) -> None:
        names = [name.casefold() for name in (*protocol.structures, *protocol.optional)]
        for ours, theirs in mapping.items():
            as_term = re.compile(rf"(?:^|[-−–]) *{re.escape(ours.casefold())} *(?:$|[-−–])")
            if not any(map(as_term.search, names)):
                raise InputError(
                    f"The mapping names {ours!r}, which is not in the protocol. The protocol's "
                    f"name comes first, and it has: {', '.join(protocol.structures)}."
                )
            if theirs is None:
                continue
            if self._in_case(theirs) is None:
                raise InputError(
                    f"{ours!r} is mapped to {theirs!r}, which the case lacks. "
                    f"Choose one of: {', '.join(self._structures)}."
                )
            if reason := mismatch(ours, theirs):
                self.warnings.append(f"{ours!r} is mapped to {theirs!r}, but {reason}.")

    def _in_case(self, name: str) -> str | None:
        if name in self._structures:
            return name
        alike = [other for other in self._structures if other.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
        return self._body if name.casefold() == "body" else None

    def _is_known(self, term: str) -> bool:
        key = term.casefold()
        return key in self._mapping or self._in_case(term) is not None

    def _case_name(self, term: str, *, excused: bool) -> str | None:
        if term.casefold() in self._mapping:
            mapped = self._mapping[term.casefold()]
            return None if mapped is None else self._in_case(mapped)
        found = self._in_case(term)
        if found is None and not excused and term.casefold() not in self._optional:
            self._missing.append(term)
        if found not in (None, term):
            self.warnings.append(f"The protocol's {term!r} is taken to be the case's {found!r}.")
        return found

    def _resolve(self, name: str) -> Region | None:
        others = (self._optional | self._named) - {name.casefold()}
        terms = split_difference(name, lambda t: self._is_known(t) or t.casefold() in others)
        optional = name.casefold() in self._optional
        case_name = self._case_name(terms[0], excused=optional)
        if case_name is None:
            return None
        rows, used = self._structures[case_name], [terms[0]]
        for term in terms[1:]:
            if (other := self._case_name(term, excused=optional)) is not None:
                rows = np.setdiff1d(rows, self._structures[other], assume_unique=True)
                used.append(term)
            elif optional and not (self._is_known(term) or term.casefold() in self._optional):
                return None  # "PTV-boost" is then an absent structure, not a difference
            elif term in self._missing and term.casefold() not in self._named:
                self._missing.append(name)  # It may be one name that holds a hyphen.
            else:
                self.warnings.append(f"{name!r} keeps all its voxels of {term!r}, which is absent.")
        if len(rows):
            return Region(rows=rows, terms=tuple(used), case_name=case_name)
        if not optional and terms[0].casefold() not in self._optional:
            raise InputError(
                f"{name!r} has no voxels on this grid, so its goals cannot be judged. Choose a "
                "finer grid or another structure, or waive it."
            )
        self.warnings.append(f"{name!r} has no voxels on this grid, so its goals are not applied.")
        return None


def _missing_message(missing: list[str], names: list[str], suggested: Mapping[str, str]) -> str:
    hints = " ".join(f"--map '{name}={suggested[name]}'" for name in missing if name in suggested)
    return (
        f"The case has no structure named {' or '.join(map(repr, missing))}. "
        f"It has: {', '.join(names)}. Map each to one of those "
        f"({f'perhaps {hints}' if hints else '--map NAME=CASE_NAME'}), waive it "
        f"(--map '{missing[0]}='), or give it an 'optional' row in the protocol."
    )
