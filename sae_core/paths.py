"""Where the dashboard and its assets are: beside the package in a checkout, inside a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_IN_WHEEL = _PACKAGE / "dashboard"

DASHBOARD = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent
ASSETS = DASHBOARD / "assets"
