"""Work that goes on in the background, whatever the user clicks meanwhile."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sae_core.errors import InputError
from sae_core.runtime.progress import Canceled, Progress

_LONGEST_PAUSE = 5.0  # seconds


class Job:
    def __init__(self, work: Callable[[Progress], None]) -> None:
        self.fraction, self.message = 0.0, "Starting"
        self.error: InputError | None = None
        self._may_go_on = threading.Event()
        self._may_go_on.set()
        self._progress = Progress(self._report)
        self._thread = threading.Thread(target=self._run, args=[work], daemon=True)
        self._thread.start()

    def _report(self, fraction: float, message: str) -> None:
        self.fraction, self.message = fraction, message
        self._may_go_on.wait(_LONGEST_PAUSE)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """At its next report. Two threads that share Python's lock slow a page many times over."""
        self._may_go_on.clear()
        try:
            yield
        finally:
            self._may_go_on.set()

    def _run(self, work: Callable[[Progress], None]) -> None:
        try:
            work(self._progress)
        except Canceled:
            pass
        except InputError as error:
            self.error = error
        except Exception:
            logging.getLogger(__name__).exception("A background job failed")
            self.error = InputError(
                "Something went wrong in SAE Workbench itself. Your data are still loaded.",
                hint="The details are in the window that started it.",
            )

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def cancel(self) -> None:
        self._progress.stop.set()
