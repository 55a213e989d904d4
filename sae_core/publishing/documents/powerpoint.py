"""The slides as a PowerPoint file. Only the maps are pictures."""

import io
from datetime import UTC, date, datetime
from typing import Any

import pptx
from pptx.dml.color import RGBColor
from pptx.enum.shapes import MSO_SHAPE
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.util import Inches, Pt

from sae_core.analysis.results import Results
from sae_core.publishing import theme
from sae_core.publishing.documents.drawings import Picture
from sae_core.publishing.documents.figures import Table
from sae_core.publishing.documents.slides import Slide, slides_of
from sae_core.publishing.imprint import SOFTWARE, Imprint
from sae_core.runtime.progress import Progress

Box = tuple[float, float, float, float]
"""Left, top, width and height, in inches."""
_WIDTH, _HEIGHT, _LEFT, _WIDE = 13.333, 7.5, 0.5, 12.333
_BODY, _FOOT = (_LEFT, 1.45, _WIDE, 5.1), (_LEFT, 6.6, _WIDE, 0.8)
_OPENING, _WITH_TEXT, _TITLE_ONLY = 0, 1, 5  # the library's layouts
_SMALLEST = 8  # points


def _color(color: str) -> Any:
    return RGBColor.from_string(color[1:].upper())


def _height(paragraphs: list[str], size: int, width: float) -> float:
    """In inches, roughly. No program shrinks text to fit until it is edited."""
    letters = max((width - 0.3) * 72 / (0.52 * size), 1)
    return sum(-(-max(len(each), 1) // letters) * 1.2 + 0.4 for each in paragraphs) * size / 72


def _write(frame: Any, paragraphs: list[str], size: int, color: str, is_bold: bool = False) -> None:
    frame.word_wrap = True
    for number, words in enumerate(paragraphs):
        paragraph = frame.add_paragraph() if number else frame.paragraphs[0]
        paragraph.alignment, run = PP_ALIGN.LEFT, paragraph.add_run()
        run.text, run.font.size, run.font.bold = theme.printable(words), Pt(size), is_bold
        run.font.name, run.font.color.rgb = "Arial", _color(color)


def _fill(
    shape: Any, box: Box, paragraphs: list[str], largest: int, color: str, is_bold: bool = False
) -> None:
    shape.left, shape.top, shape.width, shape.height = map(Inches, box)
    sizes = range(largest, _SMALLEST, -1)
    size = next((s for s in sizes if _height(paragraphs, s, box[2]) <= box[3]), _SMALLEST)
    _write(shape.text_frame, paragraphs, size, color, is_bold)


def _place(page: Any, picture: Picture, left: float, top: float) -> None:
    shape = page.shapes.add_picture(
        io.BytesIO(picture.png), *map(Inches, (left, top, *picture.size))
    )
    shape._element.nvPicPr.cNvPr.set("descr", theme.printable(picture.words))


def _table(page: Any, table: Table, color: str) -> None:
    rows, widths = [table.head, *table.rows], [_WIDE * w / sum(table.widths) for w in table.widths]

    def heights(size: int) -> list[float]:
        every = (zip(row, widths, strict=True) for row in rows)
        return [0.06 + max(_height([text], size, width) for text, width in row) for row in every]

    size = next((s for s in range(18, _SMALLEST, -1) if sum(heights(s)) <= _BODY[3]), _SMALLEST)
    shape = page.shapes.add_table(len(rows), len(widths), *map(Inches, _BODY))
    shape._element.nvGraphicFramePr.cNvPr.set("descr", theme.printable(table.title))
    for column, width in zip(shape.table.columns, widths, strict=True):
        column.width = Inches(width)
    for number, (row, height) in enumerate(zip(shape.table.rows, heights(size), strict=True)):
        row.height = Inches(height)
        for cell, text in zip(row.cells, rows[number], strict=True):
            cell.vertical_anchor = MSO_ANCHOR.MIDDLE
            cell.fill.solid()
            cell.fill.fore_color.rgb = _color(
                ("#f1f4f6", "#ffffff")[number % 2] if number else color
            )
            _write(cell.text_frame, [text], size, theme.INK if number else "#ffffff", not number)


def _page(deck: Any, layout: int, imprint: Imprint) -> Any:
    """With the publisher's band and logo."""
    page = deck.slides.add_slide(deck.slide_layouts[layout])
    band = page.shapes.add_shape(MSO_SHAPE.RECTANGLE, 0, 0, Inches(_WIDTH), Inches(0.12))
    band.fill.solid()
    band.fill.fore_color.rgb, band.shadow.inherit = _color(imprint.color), False
    band.line.fill.background()
    if logo := imprint.logo:
        size = logo.within(*(3.0, 1.3) if layout == _OPENING else (1.7, 0.75))
        _place(page, Picture(logo.png, imprint.logo_words, size), _LEFT + _WIDE - size[0], 0.35)
    return page


def _add(deck: Any, slide: Slide, imprint: Imprint) -> None:
    page = _page(deck, _WITH_TEXT if slide.points else _TITLE_ONLY, imprint)
    title = _LEFT, 0.25, _WIDE - 1.9 * bool(imprint.logo), 1.1
    _fill(page.shapes.title, title, [slide.title], 28, imprint.dark_color, is_bold=True)
    if slide.picture:
        _place(page, slide.picture, _LEFT, _BODY[1])
    if slide.points:
        taken = slide.picture.size[0] + 0.1 if slide.picture else 0
        box = _LEFT + taken, _BODY[1], _WIDE - taken, _BODY[3]
        _fill(page.placeholders[1], box, [*slide.points], 18, theme.INK)
    if slide.table:
        _table(page, slide.table, imprint.dark_color)
    if footnote := " ".join(filter(None, [slide.footnote, imprint.name])):
        _fill(page.shapes.add_textbox(0, 0, 1, 1), _FOOT, [footnote], 10, theme.MUTED)


def as_powerpoint(results: Results, progress: Progress) -> bytes:
    deck, imprint, title = pptx.Presentation(), Imprint(results.analysis), results.analysis.title
    stretch = Inches(_WIDTH) / (deck.slide_width or 1)
    deck.slide_width, deck.slide_height = Inches(_WIDTH), Inches(_HEIGHT)
    for layout in (deck.slide_master, *deck.slide_layouts):
        # So that a slide which the user adds fits the wider page too.
        for shape in (each for each in layout.placeholders if each._element.xfrm is not None):
            shape.left, shape.width = round(stretch * shape.left), round(stretch * shape.width)
    page = _page(deck, _OPENING, imprint)
    _fill(page.shapes.title, (0.9, 1.9, 11.5, 2.2), [title], 40, imprint.dark_color, is_bold=True)
    lines = [imprint.name, f"{date.today():%B %Y}", imprint.source, imprint.warning]
    _fill(page.placeholders[1], (0.9, 4.3, 11.5, 2.6), [*filter(None, lines)], 20, theme.MUTED)
    for slide in slides_of(results, progress):
        _add(deck, slide, imprint)
    about = deck.core_properties
    about.title, about.comments = theme.printable(title)[:255], f"Made with {SOFTWARE}"
    about.author = about.last_modified_by = theme.printable(imprint.name)
    about.created = about.modified = datetime.now(UTC)
    deck.save(output := io.BytesIO())
    return output.getvalue()
