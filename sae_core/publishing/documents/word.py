"""A fact sheet as a Word file. Its text and tables are real ones, in named styles."""

import io
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Pt, RGBColor

from sae_core.publishing import theme
from sae_core.publishing.documents.drawings import LOCATOR_SIZE, Picture
from sae_core.publishing.documents.fact_sheets import FactSheets, Place, Sheet
from sae_core.publishing.documents.figures import Table
from sae_core.publishing.imprint import SOFTWARE, Imprint
from sae_core.publishing.theme import printable
from sae_core.runtime.caching import Cache

_TEMPLATES: Cache[None, bytes] = Cache("Word templates")
_WIDTH, _MARGIN = 7.1, 0.7  # inches
_W = nsdecls("w")
_STYLES = {
    "Normal": (10, 0, 5),
    "Title": (22, 0, 2),
    "Subtitle": (11, 0, 8),
    "Heading 1": (11, 9, 3),
    "Header": (11, 0, 0),
    "Footer": (8, 0, 0),
    "List Bullet": (8.5, 0, 1),
    "Table Text": (8.5, 1.5, 1.5),
    "Table Heading": (8.5, 1.5, 1.5),
    "Note": (8, 3, 2),
    "Warning": (9, 0, 6),
}
"""Each one's size, and the space before and after it, in points."""


def _style(document: Any, imprint: Imprint) -> None:
    colors = dict.fromkeys(("Title", "Heading 1", "Header"), imprint.dark_color)
    colors |= dict.fromkeys(("Subtitle", "Note", "Footer"), theme.MUTED)
    colors |= {"Table Heading": "#ffffff", "Warning": "#8a4b00"}
    styles = document.styles
    for style in list(styles):
        if style.name not in _STYLES and style.element.get(qn("w:default")) is None:
            style.delete()  # the library's own 160 would be most of each file
    for name, (size, before, after) in _STYLES.items():
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        for old in style.element.xpath("w:rPr | w:link | w:pPr/w:pBdr | w:pPr/w:tabs"):
            old.getparent().remove(old)
        font, spacing = style.font, style.paragraph_format
        font.name, font.size = "Arial", Pt(size)
        font.bold = name in ("Title", "Heading 1", "Header", "Table Heading", "Warning")
        font.color.rgb = RGBColor.from_string(colors.get(name, theme.INK)[1:])
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.0


def _place(paragraph: Any, picture: Picture) -> None:
    shape = paragraph.add_run().add_picture(io.BytesIO(picture.png), *map(Inches, picture.size))
    shape._inline.docPr.set("descr", printable(picture.words))


def _template(imprint: Imprint) -> bytes:
    """An empty sheet, with its styles, header and footer."""
    document = docx.Document()
    for key, link in list(document.part.rels.items()):
        if link.reltype.endswith("stylesWithEffects"):
            del document.part.rels[key]
    _style(document, imprint)
    page = document.sections[0]
    page.left_margin = page.right_margin = page.bottom_margin = Inches(_MARGIN)
    page.top_margin, page.header_distance, page.footer_distance = map(Inches, (1, 0.35, 0.35))
    name, corner = (band := _grid(page.header, 1, [_WIDTH - 2, 2], Inches(_WIDTH))).rows[0].cells
    _ruled(band, ["bottom"], 18, imprint.color)
    page.header._element.append(page.header.paragraphs[0]._p)  # a header must end with one
    name.vertical_alignment, name.paragraphs[0].style = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM, "Header"
    name.paragraphs[0].add_run(printable(imprint.name))
    page.header.paragraphs[0].style = "Footer"
    if logo := imprint.logo:
        corner.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
        _place(corner.paragraphs[0], Picture(logo.png, imprint.logo_words, logo.within(1.8, 0.45)))
    page.footer.paragraphs[0].add_run(printable(imprint.contact))
    about = document.core_properties
    about.author = about.last_modified_by = printable(imprint.name)
    about.comments, about.language = f"Made with {SOFTWARE}", "en-US"
    about.created = about.modified = datetime.now(UTC)
    document.save(output := io.BytesIO())
    return output.getvalue()


def _say(parent: Any, words: str, style: str) -> Any:
    """By the style's id, since looking up its name takes longer than all the rest."""
    paragraph = parent.add_paragraph(printable(words))
    paragraph._p.style = style.replace(" ", "")
    return paragraph


def _ruled(table: Any, sides: list[str], eighths: int, color: str) -> None:
    lines = (f'<w:{side} w:val="single" w:sz="{eighths}" w:color="{color[1:]}"/>' for side in sides)
    borders = parse_xml(f"<w:tblBorders {_W}>{''.join(lines)}</w:tblBorders>")
    table._tbl.tblPr.find(qn("w:tblLayout")).addprevious(borders)


def _grid(parent: Any, rows: int, widths: list[float], *more: Any) -> Any:
    table = parent.add_table(rows, len(widths), *more)
    table.autofit, inches = False, [Inches(_WIDTH * width / sum(widths)) for width in widths]
    for column, width in zip(table.columns, inches, strict=True):
        column.width = width
    for row in table._tbl.tr_lst:
        for cell, width in zip(row.tc_lst, inches, strict=True):
            cell.width = width
    return table


def _table(document: Any, table: Table, color: str) -> None:
    _say(document, table.title, "Heading 1")
    grid = _grid(document, len(table.rows) + 1, table.widths)
    _ruled(grid, ["bottom", "insideH"], 4, theme.GRID)
    for number, (row, words) in enumerate(
        zip(grid._tbl.tr_lst, (table.head, *table.rows), strict=True)
    ):
        for flag in ("cantSplit", "tblHeader")[: 1 if number else 2]:
            row.get_or_add_trPr().append(parse_xml(f"<w:{flag} {_W}/>"))
        for cell, text in zip(row.tc_lst, words, strict=True):
            cell.p_lst[0].style = "TableText" if number else "TableHeading"
            cell.p_lst[0].add_r().add_t(printable(text))
            if not number:
                cell.tcPr.append(parse_xml(f'<w:shd {_W} w:val="clear" w:fill="{color[1:]}"/>'))
    if table.note:
        _say(document, table.note, "Note")


def _opening(document: Any, sheet: Sheet, warning: str) -> None:
    """The title and findings, with any map beside them."""
    text = document
    if sheet.locator:
        beside = LOCATOR_SIZE[0] + 0.2
        text, corner = _grid(document, 1, [_WIDTH - beside, beside]).rows[0].cells
        text._tc.remove(text._tc.p_lst[0])
        corner.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
        _place(corner.paragraphs[0], sheet.locator)
    _say(text, sheet.name, "Title")
    _say(text, sheet.subtitle, "Subtitle")
    if warning:
        _say(text, warning, "Warning")
    for sentence in sheet.lead:
        _say(text, sentence, "Normal")


def as_word(sheets: FactSheets, place: Place) -> bytes:
    imprint, sheet = sheets.imprint, sheets.sheet(place)
    document = docx.Document(io.BytesIO(_TEMPLATES.get(sheets, None, lambda: _template(imprint))))
    document.core_properties.title = printable(f"{sheet.name}: {sheet.subtitle}")[:255]
    _opening(document, sheet, imprint.warning)
    if sheet.chart:
        _place(paragraph := document.add_paragraph(), sheet.chart)
        paragraph.paragraph_format.space_before = Pt(8)
    for table in sheet.tables:
        _table(document, table, imprint.dark_color)
    for (heading, paragraphs), style in zip(sheets.closing, ("List Bullet", "Note"), strict=True):
        _say(document, heading, "Heading 1")
        for each in paragraphs:
            _say(document, each, style)
    document.save(output := io.BytesIO())
    return output.getvalue()
