"""Renew the pictures in docs/images. From the project's folder: python -m scripts.screenshots"""

import os
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from sae_core import load_analysis, run
from sae_core.analysis.examples import example_path
from sae_core.paths import DASHBOARD
from sae_core.publishing.atlas import as_atlas
from tests.browser.driver import FLAGS, User, browser_path, server

IMAGES = DASHBOARD / "docs" / "images"


def save(user: User, name: str) -> None:
    user.page.mouse.move(0, 0)
    user.page.wait_for_timeout(2000)
    user.page.screenshot(path=IMAGES / f"{name}.png")


if __name__ == "__main__":
    os.environ["SAE_WORKBENCH_HOSTED"] = "1"  # so that it does not offer to keep the work
    with server() as (address, _), sync_playwright() as playwright:
        visitor = User(
            playwright.chromium.launch(executable_path=browser_path(), args=FLAGS), address
        )
        visitor.open().upload(example_path("diabetes").with_name("simulated_survey.csv"))
        save(visitor.see("respondents in"), "start")
        visitor.click("Make the map").drawn_areas()
        visitor.finish().go("Report").press("The data are simulated")
        save(visitor, "report")
        visitor.go("Maps").drawn_areas()
        save(visitor.find("Phillips").settle(), "maps")
        with tempfile.TemporaryDirectory() as folder:
            (atlas := Path(folder, "atlas.html")).write_bytes(
                as_atlas(run(load_analysis(example_path("profile"))))
            )
            visitor.page.goto(atlas.as_uri())
            visitor.drawn_areas()
            save(visitor.find("Kanawha"), "atlas")
