"""How long work reports where it is, and learns that it should stop."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial


class Canceled(Exception):
    """The user stopped the work."""


@dataclass(frozen=True)
class Progress:
    """A slice of a progress bar. ``Progress()`` reports to nobody."""

    listener: Callable[[float, str], None] | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    start: float = 0.0
    end: float = 1.0
    prefix: str = ""

    def update(self, fraction: float, message: str) -> None:
        """Report the fraction of this slice that is done; raise `Canceled` if asked to stop."""
        if self.stop.is_set():
            raise Canceled
        if self.listener is not None:
            self.listener(self._overall(fraction), self.prefix + message)

    def part(self, start: float, end: float, prefix: str = "") -> "Progress":
        """The slice from `start` to `end` of this one, for a step of the work."""
        return Progress(
            self.listener, self.stop, self._overall(start), self._overall(end), self.prefix + prefix
        )

    def side_by_side(self, names: Sequence[str]) -> list["Progress"]:
        """One for each of these equal steps, which may run at once."""
        done, lock = [0.0] * len(names), threading.Lock()

        def report(step: int, fraction: float, message: str) -> None:
            with lock:
                done[step] = max(done[step], fraction)
                self.update(sum(done) / len(done), ": ".join(filter(None, (names[step], message))))

        return [Progress(partial(report, step), self.stop) for step in range(len(names))]

    def silent(self) -> "Progress":
        """One that can be canceled but reports nothing, for steps that run side by side."""
        return Progress(stop=self.stop)

    def _overall(self, fraction: float) -> float:
        return self.start + (self.end - self.start) * min(max(fraction, 0.0), 1.0)
