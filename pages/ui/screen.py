"""What one browser tab has on its screen, from one run of a page to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class File(NamedTuple):
    name: str
    content: bytes


@dataclass
class Binding:
    """A widget, and the value that it stands for."""

    key: str
    """The widget's. No other has ever had it."""
    first: Any
    """The value that the widget was made with."""
    value: Any
    wording: Callable[[Any], object]
    """How a value reads in the widget."""
    read: Callable[[Any], Any]
    """From the widget's state to a value."""
    change: Callable[[Any], None]


@dataclass
class Screen:
    page: str = ""
    awaits_results: bool = False
    """Whether the page is empty until its outcome is fitted."""
    bindings: dict[str, Binding] = field(default_factory=dict)
    edited: set[str] = field(default_factory=set)
    """The controls of this run that the user has moved from their defaults."""
    presses: set[str] = field(default_factory=set)
    """Buttons that have been clicked and not yet acted on."""
    actions: dict[str, Callable[[], object]] = field(default_factory=dict)
    makers: dict[str, Callable[[], None]] = field(default_factory=dict)
    """For each download button, what adds its file to the `files`."""
    files: dict[str, File] = field(default_factory=dict)
    """Those that are made and that the browser has yet to fetch."""
    seen: list[object] = field(default_factory=list)
    """The notices on show."""
