"""Where things are. The dashboard and assets lie beside the package, or in a wheel inside it."""

from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parent
_IN_WHEEL = _PACKAGE / "dashboard"

DASHBOARD = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent
ASSETS = DASHBOARD / "assets"


def cache_folder() -> Path:
    """The user's own, for what can be fetched or made again."""
    return platformdirs.user_cache_path("sae-workbench")
