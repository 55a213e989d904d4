"""The dashboard without a browser."""

from streamlit.testing.v1 import AppTest

from pages.ui import workspaces
from tests.support import ROOT

CONTROLS = (
    *("selectbox", "multiselect", "radio", "button_group", "checkbox", "toggle"),
    *("text_input", "number_input", "slider", "select_slider"),
)
_WITH_OPTIONS = ("selectbox", "radio", "button_group", "select_slider")


class Dashboard:
    def __init__(self, results=None):
        self.step = "start"
        self.app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
        self.workspace = workspaces._workspaces[self.app.session_state["workspace"]]
        if results is not None:
            self.workspace.open(results.analysis, results)

    @property
    def draft(self):
        return self.workspace.draft

    def run(self):
        self.app.run()
        if self.workspace.job is not None:
            self.workspace.job.wait(120)
            self.app.run()
        assert not self.app.exception, (
            self.app.exception[0].message,
            self.app.exception[0].stack_trace,
        )
        return self

    def go(self, step):
        self.step = step
        self.app.switch_page(f"pages/{step}.py")
        return self.run()

    def tab(self, label):
        self.workspace.choices[f"{self.step} tab"] = label
        return self.run()

    def find(self, kind, label, nth=0):
        return [each for each in self.app.get(kind) if _read(each.label) == label][nth]

    def controls(self):
        """Every one that can be used, by its kind, its label and its place among any alike."""
        found = {}
        for kind in CONTROLS:
            for each in self.app.get(kind):
                label = _read(each.label)
                found[kind, label, sum(key[:2] == (kind, label) for key in found)] = each
        return {key: each for key, each in found.items() if not each.disabled}

    def set(self, kind, label, value):
        self.find(kind, label).set_value(value)
        return self.run()

    def click(self, label, nth=0):
        self.find("button", label, nth).click()
        return self.run()

    def undo(self):
        next(each for each in self.app.sidebar.button if each.label.startswith("Undo")).click()
        return self.run()

    def upload(self, name, content):
        self.app.file_uploader[0].upload(name, content)
        return self.run()

    def download(self, label):
        """The file that the browser would be sent."""
        self.click(label)
        if job := self.workspace.job:
            job.wait(300)
        (screen,) = self.workspace.screens.values()
        return screen.files.pop(next(reversed(screen.files)))

    def said(self, kind):
        return _read(" ".join(each.value for each in self.app.get(kind)))


def words_in(block):
    """All that is written in it, but for the charts and the maps."""
    for each in getattr(block, "children", {}).values():
        proto = each.proto
        texts = [getattr(proto, field, "") for field in ("body", "label", "help", "placeholder")]
        texts += [getattr(option, "content", option) for option in getattr(proto, "options", ())]
        if each.type == "dataframe":
            cells = each.value.select_dtypes(exclude="number").stack().dropna().unique()
            texts += [*each.value.columns, *cells]
        if each.type != "html":
            yield from (_read(text) for text in texts if isinstance(text, str) and text)
        yield from words_in(each)


def reading(control):
    """Its value as the user sees it."""
    if control.type == "multiselect":
        return [control.format_func(each) for each in control.value]
    has_words = control.type in _WITH_OPTIONS and control.value is not None
    return control.format_func(control.value) if has_words else control.value


def another_value(control, pick=lambda values: values[0]):
    """As the user would see it; None if there is no other."""
    now = reading(control)
    if control.type == "multiselect":
        others = [[*now, each] for each in control.options if each not in now]
        others += [[each for each in now if each != gone] for gone in now]
    elif control.type in _WITH_OPTIONS:
        others = [each for each in control.options if each != now]
    elif control.type == "text_input":
        others = [f"{now} 1".strip()]
    elif isinstance(now, bool):
        others = [not now]
    else:
        steps = (control.step, -control.step)
        nearby = [(now or 0) + (int(step) if isinstance(now, int) else step) for step in steps]
        low, high = control.min, control.max
        others = [
            each
            for each in nearby
            if (low is None or low <= each) and (high is None or each <= high)
        ]
    return pick(others) if others else None


def _read(markdown):
    return markdown.replace("\\", "").replace("\u2060", "")
