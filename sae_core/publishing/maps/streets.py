"""Where the street background comes from. The host can name another server of tiles."""

import os
import re
from typing import TypedDict

from sae_core.errors import InputError

TILES, CREDIT = "SAE_WORKBENCH_TILES", "SAE_WORKBENCH_TILES_CREDIT"
_OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OPENSTREETMAP_CREDIT = "\u00a9 OpenStreetMap contributors"
_OPENSTREETMAP_LICENSE = "https://www.openstreetmap.org/copyright"


class Tiles(TypedDict):
    address: str
    credit: str
    """Plain text."""
    link: str
    """Where the credit leads, if anywhere."""


def street_tiles() -> Tiles:
    """Other servers mostly draw OpenStreetMap's data too, so its credit stays until replaced."""
    address = os.environ.get(TILES, "").strip() or _OPENSTREETMAP
    is_web = address.startswith(("https://", "http://", "/"))
    # Leaflet fills in a subdomain for {s} and "@2x" for {r}, and fails on any other name.
    names = set(re.findall("{-?(.*?)}", address)) - {"s", "r"}
    if not is_web or names != {"z", "x", "y"}:
        raise InputError(
            "The street background needs a web address with {z}, {x} and {y}, and no other blanks.",
            where=TILES,
            hint=f"For example, {_OPENSTREETMAP}",
        )
    if credit := os.environ.get(CREDIT, "").strip():
        return Tiles(address=address, credit=credit, link="")
    return Tiles(address=address, credit=_OPENSTREETMAP_CREDIT, link=_OPENSTREETMAP_LICENSE)
