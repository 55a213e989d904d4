"""Someone reading the atlas, in Chromium or in Firefox, with real keys and clicks.

Playwright needs its own build of Firefox, so Debian's is driven by Mozilla's Marionette. The two
differ only in a few primitives, which lets one test run in both.
"""

import shutil
import time
from contextlib import contextmanager

from axe_playwright_python.base import AXE_SCRIPT

from tests.browser.driver import User
from tests.support import require

_PATIENCE = 30
_BETWEEN_CLICKS = 120
"""Milliseconds, as in a person's double click."""
_IN_VIEW = """selector => {
    const box = document.querySelector(selector).getBoundingClientRect();
    return box.height > 0 && box.top >= -1 && box.bottom <= innerHeight + 1;
}"""
_POINT = """([selector, x, y]) => {
    const node = document.querySelector(selector);
    node.scrollIntoView({block: "nearest"});
    const box = node.getBoundingClientRect();
    return [Math.round(box.left + x * box.width), Math.round(box.top + y * box.height)];
}"""
_FOCUSED = """() => {
    const node = document.activeElement;
    const isShown = node !== document.body && node.getClientRects().length > 0;
    return isShown ? node.getAttribute("aria-label") ?? node.textContent : null;
}"""


def until(condition):
    """Returns what it gives, once that is true."""
    deadline = time.monotonic() + _PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


class Reader:
    def texts(self, selector):
        script = "selector => [...document.querySelectorAll(selector)].map(each => each.innerText)"
        return self.evaluate(script, selector)

    def text(self, selector):
        return "\n".join(self.texts(selector))

    def see(self, words, selector="body"):
        try:
            until(lambda: words in self.text(selector))
        except AssertionError:
            raise AssertionError(f"{words!r} is not in {self.text(selector)!r}") from None
        return self

    def is_in_view(self, selector):
        return self.evaluate(_IN_VIEW, selector)

    def click(self, selector, x=0.5, y=0.5, times=1):
        self.click_at(*self.evaluate(_POINT, [selector, x, y]), times)
        return self

    def focused(self):
        """The name of the control that has the focus; None if the focus is lost."""
        return self.evaluate(_FOCUSED)

    def tab_to(self, name, key="Tab"):
        """Returns the controls passed on the way. Each press must move on, and lose nothing."""
        passed = [self.focused()]
        while passed[-1] != name:
            self.press(key)
            passed.append(self.focused())
            assert passed[-1] is not None and passed[-1] not in passed[:-1], passed
        return passed[1:]

    def find(self, name, box="Find a"):
        return self.click(f"[aria-label^='{box}']").type(name).press("Enter")

    def view(self):
        return self.evaluate("() => atlas.viewer.maps[0].view")

    def serious_faults(self):
        self.evaluate("text => { (0, eval)(text); }", AXE_SCRIPT)
        found = self.evaluate(
            "async () => JSON.parse(JSON.stringify((await axe.run()).violations))"
        )
        grave = (each for each in found if each["impact"] in ("serious", "critical"))
        return [(each["id"], each["nodes"][0]["html"]) for each in grave]


class ChromiumReader(Reader):
    def __init__(self, browser):
        self.user = User(browser)
        self.page, self.started = self.user.page, []
        self.page.on("download", lambda download: self.started.append(download))

    def open(self, path, width=1280):
        self.page.set_viewport_size({"width": width, "height": 640})
        self.page.goto(path.as_uri())
        return self

    def reload(self):
        self.page.reload()
        return self

    def evaluate(self, function, argument=None):
        return self.page.evaluate(function, argument)

    def type(self, text):
        self.page.keyboard.type(text, delay=15)
        return self

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
        return self

    def click_at(self, x, y, times):
        self.page.mouse.move(x, y)
        for count in range(1, times + 1):
            self.page.mouse.down(click_count=count)
            self.page.mouse.up(click_count=count)
            self.page.wait_for_timeout(_BETWEEN_CLICKS * (count < times))

    def downloads(self):
        self.page.wait_for_timeout(50)  # events arrive only while Playwright is called
        return [each.path() for each in self.started]

    def leave(self):
        self.user.leave()


@contextmanager
def firefox(folder):
    """Yields Marionette's session. Downloads go to the folder, and no name is looked up."""
    path = shutil.which("firefox-esr") or shutil.which("firefox")
    require(path, "Firefox")
    from marionette_driver.marionette import Marionette

    preferences = {
        "browser.download.folderList": 2,
        "browser.download.dir": str(folder),
        "browser.download.alwaysOpenPanel": False,
        "network.dns.disabled": True,
    }
    log = str(folder.with_suffix(".log"))
    session = Marionette(bin=path, port=0, headless=True, prefs=preferences, gecko_log=log)
    try:
        session.start_session()
        yield session
    finally:
        session.cleanup()


class FirefoxReader(Reader):
    def __init__(self, session, folder):
        self.session, self.folder, self.earlier = session, folder, set(folder.iterdir())

    def open(self, path, width=1280):
        """A window is never under 500 pixels wide, which has a phone's layout all the same."""
        self.session.set_window_rect(width=width, height=720)
        self.session.navigate(path.as_uri())
        return self._watch()

    def reload(self):
        self.session.refresh()
        return self._watch()

    def _watch(self):
        self.evaluate("""() => {
            window.errors = [];
            addEventListener("error", event => errors.push(event.message));
        }""")
        return self

    def evaluate(self, function, argument=None):
        script = f"return ({function})(arguments[0]);"
        return self.session.execute_script(script, [argument], sandbox=None)

    def type(self, text):
        self.session.actions.sequence("key", "keyboard").send_keys(text).perform()
        return self

    def press(self, *keys):
        from marionette_driver.keys import Keys

        actions = self.session.actions.sequence("key", "keyboard")
        for key in keys:
            names = key.upper().replace("ARROW", "ARROW_").replace("BACKSPACE", "BACK_SPACE")
            codes = [getattr(Keys, name) for name in names.split("+")]
            for code in codes:
                actions.key_down(code)
            for code in reversed(codes):
                actions.key_up(code)
        actions.perform()
        return self

    def click_at(self, x, y, times):
        actions = self.session.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        actions.pointer_move(x, y).click()
        for _ in range(times - 1):
            actions.pause(_BETWEEN_CLICKS).click()
        actions.perform()
        self.session.actions.release()  # or the next click, wherever it is, counts as one more

    def downloads(self):
        new = set(self.folder.iterdir()) - self.earlier
        is_busy = any(path.suffix == ".part" or not path.stat().st_size for path in new)
        return [] if is_busy else sorted(new)

    def leave(self):
        errors = self.evaluate("() => window.errors ?? []")
        self.session.navigate("about:blank")
        assert errors == []
