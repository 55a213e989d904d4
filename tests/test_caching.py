from sae_core.runtime.caching import on_disk


def test_what_is_on_disk_is_made_once_for_each_key(tmp_path):
    made = iter([b"first", b"second"])
    found = [on_disk(tmp_path / "new", key, lambda: next(made)) for key in "aaba"]
    assert found == [b"first", b"first", b"second", b"first"]


def test_a_folder_that_cannot_be_written_loses_nothing(tmp_path):
    (tmp_path / "file").touch()
    assert on_disk(tmp_path / "file" / "folder", "a", lambda: b"made") == b"made"
