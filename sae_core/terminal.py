"""What the command line shows: progress and messages, all on standard error."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sae_core.runtime.deferred import bars, rich_console, rich_table
from sae_core.runtime.progress import Progress

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def tolerate_any_console() -> None:
    """A letter that the console's code page lacks is written as its number, and stops nothing."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")


def say(*lines: str) -> None:
    """Users' text stays text: it cannot move the cursor or change the colors."""
    for line in lines:
        print(_CONTROLS.sub(" ", line), file=sys.stderr, flush=True)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal. In a log, a line for each new step or each further 5% of a long one."""
    if not (sys.stderr.isatty() and (console := rich_console.Console(stderr=True)).is_interactive):
        yield Progress(_Lines())
        return
    step = bars.TextColumn(
        "{task.description}", markup=False, table_column=rich_table.Column(no_wrap=True, ratio=1)
    )
    columns = (bars.BarColumn(20), bars.TaskProgressColumn(), bars.TimeElapsedColumn(), step)
    with bars.Progress(*columns, console=console, transient=True, expand=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield Progress(
            lambda done, text: bar.update(
                task, completed=done, description=_CONTROLS.sub(" ", text)
            )
        )


class _Lines:
    def __init__(self) -> None:
        self._said: set[tuple[str, int]] = set()

    def __call__(self, fraction: float, message: str) -> None:
        step = ("".join(filter(str.isalpha, message)), int(20 * fraction))
        if step not in self._said:
            self._said.add(step)
            say(f"{fraction:4.0%}  {message}")
