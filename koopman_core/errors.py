"""Errors that a user can mend. Each message names the cause and the cure."""

from collections.abc import Iterable


class KoopmanError(Exception):
    """The base of every error that a user can mend.

    The command line prints the message and exits with status 2.
    """


class DataError(KoopmanError):
    """Data is missing, unreadable, ambiguous or not finite."""


class MissingSignalError(DataError):
    """A selector matches nothing in the log."""


class ModelError(KoopmanError):
    """A model is missing, damaged, or unsuited to what was asked of it."""


class SettingError(KoopmanError):
    """A setting has a value that cannot work."""


class UnknownNameError(SettingError):
    """A name is not among those that exist."""

    def __init__(self, what: str, name: str, choices: Iterable[str]) -> None:
        self.what = what
        self.name = name
        self.choices = tuple(choices)
        super().__init__(what, name, self.choices)

    def __str__(self) -> str:
        return f"unknown {self.what} {self.name!r}; choose from: {', '.join(self.choices)}"
