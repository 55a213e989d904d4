import pytest

from sae_core.publishing import templates
from sae_core.runtime.caching import on_disk


def test_what_is_on_disk_is_made_once_for_each_key(tmp_path):
    made = iter([b"first", b"second"])
    found = [on_disk(tmp_path / "new", key, lambda: next(made)) for key in "aaba"]
    assert found == [b"first", b"first", b"second", b"first"]


def test_a_folder_that_cannot_be_written_loses_nothing(tmp_path):
    (tmp_path / "file").touch()
    assert on_disk(tmp_path / "file" / "folder", "a", lambda: b"made") == b"made"


@pytest.mark.parametrize("is_writable", [True, False])
def test_a_kept_template_still_escapes_and_is_renewed(monkeypatch, tmp_path, is_writable):
    (tmp_path / "file").touch()
    kept = tmp_path / ("cache" if is_writable else "file/cache")
    monkeypatch.setattr(templates, "cache_folder", lambda: kept)
    monkeypatch.setattr(templates, "ASSETS", tmp_path)
    (tmp_path / "report").mkdir()
    pages = []
    for text in ("a {{ name }}", "a {{ name }}", "b {{ name }}"):
        (tmp_path / "report" / "page.html").write_text(text)
        pages.append(templates.template("report/page.html").render(name="<i>"))
    assert pages == ["a &lt;i&gt;", "a &lt;i&gt;", "b &lt;i&gt;"]
    assert len(list(kept.glob("*"))) == is_writable
