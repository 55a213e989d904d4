"""Streamlit's widgets, each through `bind`, which explains `name`, `value` and `change`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import streamlit as st

from pages.ui.binding import Change, bind

_NOTHING = "\0"


def _worded(options: Iterable[Any]) -> dict[Any, str]:
    """The browser knows an option only by its words, so no two may share them."""
    words = dict(options) if isinstance(options, Mapping) else {each: each for each in options}
    uses = Counter(map(str, words.values()))
    return {
        value: str(text) if uses[str(text)] == 1 else f"{text} ({value})"
        for value, text in words.items()
    }


def _one_of(words: dict[Any, str], name: str, value: Any, change: Change | None) -> Any:
    value = value if value in words else None
    return bind(
        name,
        value,
        change,
        allowed=lambda each: each if each in words else value,
        wording=words.get,
    )


def choose(
    label: str,
    options: Iterable[Any],
    value: Any,
    name: str,
    change: Change | None = None,
    *,
    optional: bool = False,
    **more: Any,
) -> Any:
    """A select box. `options` may map each value to its words; `optional` allows no choice."""
    words = _worded(options)
    if optional:
        words = _worded({_NOTHING: more.pop("placeholder", "None"), **words})
        value = value if value in words else _NOTHING

    def changed(chosen: Any) -> None:
        assert change is not None
        change(None if chosen == _NOTHING else chosen)

    bound = _one_of(words, name, value, changed if change else None)
    st.selectbox(label, list(words), _position(words, bound), _namer(words), bound.key, **more)
    return None if bound.value == _NOTHING else bound.value


def _namer(words: dict[Any, str]) -> Callable[[Any], str]:
    return lambda value: words.get(value, str(value))


def _position(words: dict[Any, str], bound: Any) -> int | None:
    start = bound.first if bound.first in words or bound.first is None else bound.value
    return None if start is None else list(words).index(start)


def choose_many(
    label: str,
    options: Iterable[Any],
    value: Iterable[Any],
    name: str,
    change: Change | None = None,
    **more: Any,
) -> list[Any]:
    words = _worded(options)

    def allowed(values: Iterable[Any]) -> list[Any]:
        return [each for each in values if each in words]

    bound = bind(
        name,
        allowed(value),
        change,
        allowed=allowed,
        wording=lambda chosen: [*map(words.get, chosen)],
    )
    more.setdefault("placeholder", "None")
    start = allowed(bound.first)
    st.multiselect(label, list(words), start, _namer(words), bound.key, wrap=True, **more)
    return list(bound.value)


def radio(label: str, options: Iterable[Any], value: Any, name: str) -> Any:
    bound = _one_of(words := _worded(options), name, value, None)
    st.radio(label, list(words), _position(words, bound), _namer(words), bound.key, horizontal=True)
    return bound.value


def segments(label: str, options: Iterable[Any], value: Any, name: str) -> Any:
    bound = _one_of(words := _worded(options), name, value, None)
    st.segmented_control(
        label,
        list(words),
        default=bound.first if bound.first in words else bound.value,
        format_func=_namer(words),
        key=bound.key,
        label_visibility="collapsed",
        required=True,
    )
    return bound.value


def slide_among(label: str, options: Iterable[Any], value: Any, name: str) -> Any:
    bound = _one_of(words := _worded(options), name, value, None)
    start = bound.first if bound.first in words else bound.value
    st.select_slider(label, list(words), start, key=bound.key)
    return bound.value


def open_tabs(labels: Sequence[str], name: str) -> tuple[str, Any]:
    """Tabs of which only the open one is drawn. Returns its label and its container."""
    bound = _one_of(_worded(labels), name, labels[0], None)
    tabs = st.tabs(labels, default=bound.first, key=bound.key, on_change="rerun")
    return bound.value, tabs[labels.index(bound.value)]


def _simple(widget: str) -> Callable[..., Any]:
    def control(
        label: str, value: Any, name: str, change: Change | None = None, **more: Any
    ) -> Any:
        bound = bind(name, value, change)
        getattr(st, widget)(label, value=bound.first, key=bound.key, **more)
        return bound.value

    return control


checkbox, toggle, text = _simple("checkbox"), _simple("toggle"), _simple("text_input")
slider, number, color = _simple("slider"), _simple("number_input"), _simple("color_picker")


def optional_number(label: str, value: float | None, name: str, **more: Any) -> Any:
    """It can be emptied, which Streamlit allows only of a box that is made empty."""
    bound = bind(name, value)
    if bound.key not in st.session_state:
        st.session_state[bound.key] = bound.first
    st.number_input(label, value=None, key=bound.key, **more)
    return bound.value
