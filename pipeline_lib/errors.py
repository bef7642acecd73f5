"""The exceptions that the package raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class IncomeshapeError(Exception):
    """Root of all of them. The message is written for the user."""


class InputError(IncomeshapeError, ValueError):
    """A mistake in a file, the config or an argument. The command exits with 2."""


class EstimationError(IncomeshapeError, ValueError):
    """Valid data on which an estimate cannot be computed."""


class NotApplicableError(EstimationError):
    """Too few rows, or data of a kind that the method does not take: a skip, not a failure."""


class RunError(IncomeshapeError):
    """The machine or the cluster stopped the run: no workers, a full disk. Exit status 1."""


def nearest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the list."""
    names = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{names[close[0]]}'?"
    listed = list(names.values())
    return f"Known: {', '.join(listed[:20])}{', ...' if len(listed) > 20 else ''}."
