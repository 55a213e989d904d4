"""A real server and a real browser, with every outside request blocked and recorded."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect

from tests.support import ROOT

WAIT = 120_000
KEY_MS = 15
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")


def browser_path():
    return os.environ.get("SAE_TEST_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def server(
    *arguments,
    command=(sys.executable, "-m", "sae_core", "app", "--no-browser", "--port"),
    cwd=ROOT,
):
    """Yields the address and the process. The command must end with its option for the port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    process = subprocess.Popen([*map(str, command), str(port), *map(str, arguments)], cwd=cwd)
    try:
        for _ in range(600):
            assert process.poll() is None, "the server stopped"
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}", process
    finally:
        process.kill()
        process.wait()


class User:
    def __init__(self, browser, address="", height=720):
        self.address, self.outside, self.errors = address, [], []
        self.context = browser.new_context(viewport={"width": 1280, "height": height})
        self.context.set_default_timeout(WAIT / 4)
        self.context.route(
            lambda url: url.startswith("http") and urlsplit(url).hostname != "127.0.0.1",
            self._block,
        )
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))

    def _block(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def open(self, path=""):
        self.page.goto(f"{self.address}/{path}")
        self.page.locator("h1").wait_for()
        return self.settle()

    def settle(self, pause=300):
        """Wait until the script has finished and the page is whole, and check for a crash."""
        self.page.wait_for_timeout(pause)
        self.page.locator("[data-test-script-state=notRunning]").wait_for(timeout=WAIT)
        # Streamlit fetches the code of each kind of control at first use, behind a placeholder.
        self.page.get_by_test_id("stSkeleton").locator("visible=true").first.wait_for(
            state="detached"
        )
        crashes = self.page.get_by_test_id("stException")
        assert crashes.count() == 0, crashes.first.inner_text()
        return self

    def finish(self):
        """Wait for background work."""
        self.settle()
        self.page.get_by_role("button", name="Cancel").wait_for(state="detached", timeout=WAIT)
        return self.settle()

    def go(self, step):
        self.page.get_by_test_id("stSidebar").get_by_role("link", name=step).click()
        self.page.wait_for_url(re.compile(step.lower() if step != "Start" else ""))
        return self.settle()

    def click(self, name, nth=0):
        self.page.get_by_role(
            "button", name=re.compile(rf"(^|\s){re.escape(name)}( expand_more)?$")
        ).locator("visible=true").nth(nth).click()
        return self.settle()

    def tab(self, name):
        self.page.get_by_role("tab", name=name, exact=True).click()
        return self.settle()

    def press(self, text):
        """Click a check box, a switch, a radio button or an expander by its words."""
        self.page.get_by_text(text).locator("visible=true").first.click()
        return self.settle()

    def _field(self, label):
        named = self.page.get_by_test_id("stWidgetLabel").get_by_text(label, exact=True)
        return (
            self.page.get_by_test_id("stElementContainer")
            .filter(has=named)
            .locator("visible=true")
            .last
        )

    def open_list(self, act, shown):
        """Scrolling closes a list, and on a busy machine comes late, so there is a second try."""
        act()
        try:
            shown.wait_for(timeout=WAIT / 20)
        except BrowserTimeout:
            self.settle()
            if not shown.is_visible():
                act()
            shown.wait_for()

    def list_options(self, label, typed):
        box = self._field(label).locator("input")
        box.evaluate("box => box.scrollIntoView({block: 'center'})")
        self.page.wait_for_timeout(400)
        option = self.page.get_by_role("option", name=typed, exact=True)
        self.open_list(lambda: self.type_into(box, typed), option)

    def choose(self, label, *options):
        for option in options:
            self.list_options(label, option)
            self.page.get_by_role("option", name=option, exact=True).click()
            if self._field(label).get_by_test_id("stMultiSelect").count():
                self._field(label).locator("input").blur()
            self.settle()
        return self

    def clear(self, label):
        button = self._field(label).get_by_role("button", name="Clear all")
        if button.count():
            button.click()
        return self.settle()

    def type(self, label, text):
        self.type_into(self._field(label).locator("input"), text)
        self.page.keyboard.press("Enter")
        return self.settle()

    def type_into(self, box, text):
        """Key by key, over whatever the box holds."""
        box.click()
        if box.input_value():
            self.page.keyboard.press("ControlOrMeta+a")
            self.page.keyboard.press("Backspace")
        self.page.keyboard.type(text, delay=KEY_MS)

    def upload(self, *paths):
        self.page.locator("input[type=file]").last.set_input_files([str(path) for path in paths])
        self.page.get_by_test_id("stFileChip").first.wait_for(state="detached")
        return self.settle(800)

    def use(self, path):
        self.upload(path).see("Not in use yet")
        return self.click("Use this table")

    def see(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible(
            timeout=WAIT
        )
        return self

    def download(self, name, folder):
        with self.page.expect_download() as started:
            self.click(name)
        path = folder / started.value.suggested_filename
        started.value.save_as(path)
        return path

    @property
    def map(self):
        return self.page.locator(".viewer").first

    def drawn_areas(self):
        """How many areas the map has, after checking that its canvas really holds color."""
        drawn = self.map.locator("[data-areas-drawn]").first
        drawn.wait_for(timeout=WAIT)
        self.page.wait_for_function(
            """canvas => new Uint32Array(canvas.getContext('2d')
                .getImageData(0, 0, canvas.width, canvas.height).data.buffer).some(Boolean)""",
            arg=drawn.locator("canvas.fills").element_handle(),
        )
        return int(drawn.get_attribute("data-areas-drawn"))

    def hover_map(self, x=0.55, y=0.5):
        panel = self.map.locator("[data-areas-drawn]").first
        box = panel.bounding_box()
        panel.hover(position={"x": box["width"] * x, "y": box["height"] * y})
        return self.map.locator(".tooltip").inner_text()

    def find(self, name, box="Find a"):
        self.type_into(self.map.get_by_label(box), name)
        self.page.keyboard.press("Enter")
        return self

    def views(self):
        """Each map's center and zoom, in the dashboard or the atlas."""
        viewer = "(window.atlas ?? root.parentElement).viewer"
        return self.map.evaluate(f"root => {viewer}.maps.map(map => map.view)")

    def explore(self):
        """Leave an example's story, once its models are ranked."""
        self.drawn_areas()
        return self.finish().press("Explore")

    def leave(self):
        self.context.close()
        assert self.outside == []
        assert self.errors == []
