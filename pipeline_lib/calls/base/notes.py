"""What a study would note, as a call's warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pipeline_lib.analyses.base.tables import Level, Output
from pipeline_lib.errors import EstimationError

_REWORDED = {
    "The selected ": "The ",
    "the selected ": "the ",
    ", or `cap` them in the recipe": "",
    "`keep_zeros: true`": "`keep_zeros=True`",
    "'sources'": "`sources`",
    "'columns.cluster'": "`clusters`",
    "`prior.nu0`": "`nu0` in the `prior`",
}
"""From the config's words to the arguments'."""


class IncomeshapeWarning(UserWarning):
    """Something that qualifies a result. The result's ``notes`` repeat it."""


class Notes(Output):
    """Takes the place of an analysis's output, so that the study's own checks serve a call."""

    def __init__(self) -> None:
        super().__init__("call")
        self.messages: list[str] = []
        self._unsaid: list[str] = []

    def note(self, level: Level, message: str) -> None:
        """An "info" is kept, and the others are also warned of."""
        for theirs, ours in _REWORDED.items():
            message = message.replace(theirs, ours)
        if message not in self.messages:
            self.messages.append(message)
            self._unsaid += [message] * (level != "info")

    @contextmanager
    def skipping(self) -> Iterator[None]:
        """Data that one part of a result cannot use leave a note, and the other parts."""
        try:
            yield
        except EstimationError as reason:
            self.note("skipped", str(reason))

    def warn(self) -> None:
        """Of what is new, from the user's own line."""
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("pipeline_lib."):
            level, frame = level + 1, frame.f_back
        while self._unsaid:
            warnings.warn(self._unsaid.pop(0), IncomeshapeWarning, stacklevel=level)
