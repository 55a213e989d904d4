"""Every control on every page, there and back, by keys and clicks."""

import re

import pytest

from pages.ui.navigation import STEPS
from sae_core.analysis.examples import example_path
from sae_core.paths import ASSETS
from tests.support import long

KINDS = (
    *("stSelectbox", "stMultiSelect", "stCheckbox", "stRadio", "stButtonGroup"),
    *("stTextInput", "stNumberInput", "stSlider"),
)
READING = """root => JSON.stringify([
    root.innerText.split('\\n')[0],
    ...[...root.querySelectorAll('input')].map(box => [box.value, box.checked]),
    ...[...root.querySelectorAll('[aria-checked], [aria-label^=Remove]')]
        .map(each => [each.ariaChecked, each.ariaLabel]),
])"""
pytestmark = pytest.mark.slow


def controls(user):
    shown = ", ".join(f"[data-testid={kind}]" for kind in KINDS)
    return (
        user.page.locator(shown)
        .filter(has_not=user.page.locator("input:disabled"))
        .locator("visible=true")
    )


def pick(user, control, text):
    option = user.page.get_by_role("option", name=text, exact=True)
    user.open_list(lambda: user.type_into(control.locator("input"), text), option)
    option.click()


def changed(user, control):
    """Gives it another value. Returns how to set it back, or None if it has no other."""
    kind, keys, box = (
        control.get_attribute("data-testid"),
        user.page.keyboard,
        control.locator("input").first,
    )
    if kind in ("stSelectbox", "stMultiSelect"):
        first = box.input_value()
        user.open_list(box.click, user.page.get_by_role("listbox"))
        options = user.page.get_by_role("option").filter(
            has_not_text=re.compile("^(Select all|No (results|options))")
        )
        others = [at for at, text in enumerate(options.all_inner_texts()) if text.strip() != first]
        if not others:
            return keys.press("Escape")
        options.nth(others[0]).click()
        if kind == "stMultiSelect":
            keys.press("Tab")
            return lambda own: own.get_by_label(re.compile("^Remove")).last.click()
        return lambda own: pick(user, own, first) if first else own.get_by_label("Clear").click()
    if kind == "stCheckbox":
        control.locator("label").first.click()
        return lambda own: own.locator("label").first.click()
    if kind in ("stRadio", "stButtonGroup"):
        buttons = "label:has(input)" if kind == "stRadio" else "button"
        is_on = "own => own.querySelector('input')?.checked ?? own.ariaChecked == 'true'"
        states = [each.evaluate(is_on) for each in control.locator(buttons).all()]
        control.locator(buttons).nth(states.index(False)).click()
        return lambda own: own.locator(buttons).nth(states.index(True)).click()
    if kind == "stSlider":
        box.press("ArrowLeft")
        return lambda own: own.locator("input").first.press("ArrowRight")

    def enter(own, text):
        user.type_into(own.locator("input"), text)
        keys.press("Enter")

    first = box.input_value()
    enter(control, f"{first} 1".strip() if kind == "stTextInput" else f"{float(first or 1) + 1:g}")
    return lambda own: enter(own, first)


def unfold(user):
    folded = user.page.locator("[data-testid=stExpander] > details:not([open]) > summary")
    while folded.locator("visible=true").count():
        folded.locator("visible=true").first.click()
        user.settle(400)


def there_and_back(user, tried):
    for place in range(controls(user).count()):
        control = controls(user).nth(place)
        if (before := control.evaluate(READING)) in tried:
            continue
        tried.add(before)
        control.evaluate("own => own.scrollIntoView({block: 'center'})")
        user.page.wait_for_timeout(150)  # scrolling would close a list
        label, kind = control.inner_text().split("\n")[0], control.get_attribute("data-testid")
        if (set_back := changed(user, control)) is None:
            continue
        user.settle()
        same = controls(user).and_(user.page.get_by_test_id(kind)).filter(has_text=label)
        control = controls(user).nth(place) if same.count() != 1 else same
        assert control.evaluate(READING) != before, label
        control.evaluate("own => own.scrollIntoView({block: 'center'})")
        user.page.wait_for_timeout(150)
        set_back(control)
        unfold(user.settle())
        assert controls(user).nth(place).evaluate(READING) == before, label


def all_of_page(user, tried, tabs=None):
    main = user.settle().page.get_by_test_id("stMain")
    for tab in main.get_by_role("tab").all_inner_texts()[:tabs] or [None]:
        if tab:
            user.tab(tab)
        unfold(user)
        there_and_back(user, tried)
    for popover in user.page.get_by_test_id("stPopoverButton").locator("visible=true").all():
        popover.click()
        there_and_back(user.settle(), tried)
        user.page.keyboard.press("Escape")


def settings(user, folder):
    text = user.click("Save").download("Analysis file", folder).read_text("utf-8")
    user.page.keyboard.press("Escape")
    return text


MANY_TABS = ("Data", "Compare")


@pytest.mark.parametrize(
    ("step", "tabs"),
    [
        *((name, 1 if name in MANY_TABS else None) for name, *_ in list(STEPS.values())[1:]),
        *(long(name, None) for name in MANY_TABS),
    ],
)
def test_each_control_goes_there_and_back(user, tmp_path, step, tabs):
    user.page.set_viewport_size({"width": 1280, "height": 1400})
    example = "dental" if step in ("Regions", "Disparities", "Priorities") else "radon"
    user.open().click(f"Open {example} example").explore().go(step)
    before, tried = settings(user, tmp_path), set()
    all_of_page(user, tried, tabs)
    assert len(tried) >= {"Regions": 1, "Priorities": 2}.get(step, 3)
    if step == "Maps":  # the street background was on, and the browser blocked its requests
        user.outside[:] = [each for each in user.outside if not each.endswith(".png")]
    assert settings(user, tmp_path) == before
    assert not re.search(
        "not applied|not use them|not ranked again|Out of date", user.page.inner_text("body")
    )


def test_so_does_each_on_the_start_page(user):
    tried = set()
    user.open().upload(example_path("radon").with_name("homes.csv")).see("2,389 respondents")
    all_of_page(user, tried)
    assert len(tried) >= 7 and user.see("2,389 respondents")


def test_every_internal_name_that_the_style_relies_on_is_there(user):
    names = set(re.findall(r'data-testid="(\w+)"', (ASSETS / "dashboard.css").read_text("utf-8")))
    user.open()
    assert len(names) > 5
    assert [name for name in names if not user.page.get_by_test_id(name).count()] == []
