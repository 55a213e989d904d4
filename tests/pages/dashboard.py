"""The dashboard without a browser."""

from streamlit.testing.v1 import AppTest

from pages.ui import workspaces
from tests.support import ROOT


class Dashboard:
    def __init__(self, results=None):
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
        (screen,) = self.workspace.screens.values()
        return screen.files.pop(next(reversed(screen.files)))

    def said(self, kind):
        return _read(" ".join(each.value for each in self.app.get(kind)))


def _read(markdown):
    return markdown.replace("\\", "").replace("\u2060", "")
