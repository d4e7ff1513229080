"""Errors whose message is written for the user."""

from collections.abc import Mapping


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown as it stands."""


class AmbiguousInputError(InputError):
    """Input with several readings. Repeat the call with one of `choices` as the answer to `key`."""

    def __init__(self, message: str, *, key: str, choices: Mapping[str, str]) -> None:
        super().__init__(message)
        self.key = key
        self.choices = dict(choices)  # answer -> what it means
