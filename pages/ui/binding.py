"""The one way in which a widget is tied to a value, and a button to what it does.

A widget never holds the truth. What the user did is taken up before a page is drawn, so no page
runs again to catch up. A widget that no longer shows its value is replaced by one with a new key,
so whatever the browser still says of the old one is ignored.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import streamlit as st

from pages.ui import workspaces
from pages.ui.screen import Binding
from pages.ui.workspace import Pending, Workspace
from sae_core.errors import InputError

Change = Callable[[Any], None]
_KEYS = count()


def _same(value: Any) -> Any:
    return value


def new_key(kind: str) -> str:
    return f"{kind}-{next(_KEYS)}"


def bind(
    name: str,
    value: Any,
    change: Change | None = None,
    *,
    allowed: Callable[[Any], Any] = _same,
    wording: Callable[[Any], object] = _same,
) -> Binding:
    """Draw the widget with the binding's `key` and `first`, and use its `value`.

    With `change`, `value` is a setting as the draft has it, and `change` is given any other that
    the user picks. Without, `value` is a default, and the work remembers any other by `name`.
    `allowed` turns a value into the nearest one that is on offer now.
    """
    workspace, screen = workspaces.current(), workspaces.screen()
    if change is None:
        default, change = value, partial(_remember, workspace.choices, name, value)
        value = allowed(workspace.choices.get(name, default))
        if _unordered(value) != _unordered(default):
            screen.edited.add(name)
    name, key, first = workspace.key(name), new_key("control"), value
    earlier = screen.bindings.pop(name, None)
    if earlier and earlier.value == value and earlier.wording(value) == wording(value):
        key, first = earlier.key, earlier.first
    binding = Binding(key, first, value, wording, allowed, _as_drawn(workspace, change))
    screen.bindings[name] = binding
    return binding


def _unordered(value: Any) -> Any:
    return set(value) if isinstance(value, list) else value


def _remember(choices: dict[str, Any], name: str, default: Any, value: Any) -> None:
    if value == default:
        choices.pop(name, None)
    else:
        choices[name] = value


def _as_drawn(workspace: Workspace, act: Callable[..., object]) -> Callable[..., None]:
    """It acts on the work and the outcome that were on screen, or else not at all."""

    def shown() -> tuple[str, str]:
        draft = workspace.work.draft
        return workspace.work.key, draft.outcome_name if draft else ""

    drawn = shown()

    def guarded(*values: Any) -> None:
        try:
            if shown() == drawn:
                act(*values)
        except InputError as error:
            workspace.notices.append(error)

    return guarded


def take_changes() -> bool:
    """Take up what the user has done since the last run. Returns whether that was anything."""
    screen, changes = workspaces.screen(), []
    for name, binding in list(screen.bindings.items()):
        if binding.key not in st.session_state:
            del screen.bindings[name]
        elif (value := binding.read(st.session_state[binding.key])) != binding.value:
            changes.append((binding, value))
    screen.edited.clear()
    has_acted = bool(changes or screen.presses)
    # A page draws the choice of outcome first, and the rest were made before it was changed.
    for binding, value in reversed(changes):
        binding.value = value
        binding.change(value)
    for key in screen.presses & screen.actions.keys():
        screen.presses.discard(key)
        screen.actions[key]()
    return has_acted


def button_key(name: str) -> str:
    return workspaces.current().key("button", name)


def draw_button(label: str, key: str, **more: Any) -> None:
    """Streamlit forgets a click if another comes before the page has run, so it is noted here."""
    st.button(label, key, on_click=partial(workspaces.screen().presses.add, key), **more)


def was_pressed(name: str) -> bool:
    """Each click is told of once."""
    presses, key = workspaces.screen().presses, button_key(name)
    is_pressed = key in presses
    presses.discard(key)
    return is_pressed


def button(label: str, name: str = "", **more: Any) -> bool:
    """For what needs the values of this run's controls. The name is the label unless given."""
    draw_button(label, button_key(name or label), **more)
    return was_pressed(name or label) and not more.get("disabled")


def action(label: str, act: Callable[[], object], name: str = "", **more: Any) -> None:
    """A button whose work is done before the next page is drawn. It must draw nothing itself."""
    key = button_key(name or label)
    workspaces.screen().actions[key] = _as_drawn(workspaces.current(), act)
    draw_button(label, key, **more)


def note_edits(form: str, pending: Pending | None = None) -> bool:
    """Whether any control drawn so far under this name and a slash differs from its default.

    If so, every page says what is `pending`.
    """
    work = workspaces.current().work
    is_edited = any(name.startswith(f"{form}/") for name in workspaces.screen().edited)
    if is_edited and pending:
        work.pending[form] = pending
    else:
        work.pending.pop(form, None)
    return is_edited
