"""An analysis's files with nothing of its respondents, for a project that is to be shared."""

from sae_core.analysis.settings import Analysis, files_of, table_sections
from sae_core.errors import InputError
from sae_core.geography.boundaries import only_layer
from sae_core.reading.source import SourceFile, unpacked
from sae_core.reading.workbook import WORKBOOK_MARKS, only_sheets
from sae_core.study.sections import BoundariesSection, SurveySection, TableSection


def files_without_respondents(analysis: Analysis) -> dict[str, SourceFile]:
    """Of each file only the sheets, member or layer in use: the rest could hold anything."""
    files = files_of(analysis)
    found: dict[str, SourceFile] = {}
    survey = files.get(analysis.survey.file) if analysis.survey else None
    for name, file in files.items():
        users = [each for each in table_sections(analysis) if each.file == name]
        users = [each for each in users if not isinstance(each, SurveySection)]
        is_survey = survey is not None and file.digest == survey.digest
        barred = [analysis.survey.sheet] if analysis.survey and is_survey else []
        try:
            content = _excerpt(file, users, barred) if users else None
        except InputError:
            content = None
        found |= {name: SourceFile(name, content)} if content else {}
    return found


def _excerpt(
    file: SourceFile, users: list[TableSection | BoundariesSection], barred: list[str | None]
) -> bytes | None:
    if isinstance(users[0], BoundariesSection):
        return only_layer(file, users[0].layer)
    with unpacked(file) as stream:
        is_workbook = stream.read(4).startswith(WORKBOOK_MARKS)
        stream.seek(0)
        if is_workbook:
            sheets = (each.sheet for each in users if isinstance(each, TableSection))
            return only_sheets(file.name, stream, sheets, barred)
        return None if barred else stream.read()
