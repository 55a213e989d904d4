"""All the fact sheets as one PDF, set by Typst. Users' text reaches it only as data."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import typst

from sae_core.paths import ASSETS
from sae_core.publishing import theme
from sae_core.publishing.documents.drawings import Picture, font_folder
from sae_core.publishing.documents.fact_sheets import FactSheets
from sae_core.publishing.imprint import SOFTWARE
from sae_core.runtime.progress import Progress


def _as_data(value: Any, folder: Path, pictures: list[Picture]) -> Any:
    """For JSON. Pictures are written to the folder, and named."""
    if isinstance(value, Picture):
        pictures.append(value)
        (folder / f"{len(pictures)}.png").write_bytes(value.png)
        value = {"file": f"{len(pictures)}.png", "words": value.words, "size": value.size}
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _as_data(each, folder, pictures) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_data(each, folder, pictures) for each in value]
    return theme.printable(value) if isinstance(value, str) else value


def as_pdf(sheets: FactSheets, progress: Progress) -> bytes:
    imprint, logo, every = sheets.imprint, sheets.imprint.logo, []
    for done, place in enumerate(sheets.places):
        progress.update(0.7 * done / len(sheets.places), f"Writing the fact sheet of {place.name}")
        every.append(sheets.sheet(place))
    progress.update(0.7, "Setting the fact sheets as a PDF")
    content = {
        "title": sheets.results.analysis.title,
        "software": f"Made with {SOFTWARE}",
        "publisher": imprint.name,
        "contact": imprint.contact,
        "warning": imprint.warning,
        "logo": logo and Picture(logo.png, imprint.logo_words, logo.within(1.8, 0.45)),
        "colors": {"own": imprint.color, "dark": imprint.dark_color, "ink": theme.INK}
        | {"muted": theme.MUTED, "grid": theme.GRID},
        "closing": sheets.closing,
        "sheets": every,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "content.json").write_text(json.dumps(_as_data(content, folder, [])), "utf-8")
        layout = str(shutil.copy(ASSETS / "documents" / "fact_sheets.typ", folder))
        return bytes(typst.compile(layout, root=name, font_paths=[str(font_folder())]))
