import os

import pytest

from harq_models import InputError
from harq_models.common import files


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*paths):
        raise OSError(28, "No space left on device")

    files.write(tmp_path / "rows.csv", "old")
    monkeypatch.setattr(files.os, "replace", full_disk)
    with pytest.raises(InputError, match="No space"):
        files.write(tmp_path / "rows.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_recognised_by_any_path(tmp_path, link):
    source = tmp_path / "in.csv"
    source.write_text("measurements")
    link(source, tmp_path / "link.csv")
    (tmp_path / "folder").mkdir()
    for name in "in.csv", "link.csv", "folder/../in.csv":
        with pytest.raises(InputError, match="would replace the input"):
            files.check_not_an_input(tmp_path / name, [tmp_path / "other.csv", source])
    files.check_not_an_input(tmp_path / "out.csv", [source])


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    path = tmp_path / "out.csv"
    path.write_text("old")
    path.chmod(mode)
    files.write(path, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)


def test_a_name_that_is_too_long_is_an_input_error(tmp_path):
    path = tmp_path / ("x" * 300 + ".csv")
    with pytest.raises(InputError, match="shorter name"):
        files.check_destination(path)
    with pytest.raises(InputError, match="shorter name"):
        files.write(path, "text")
    assert not list(tmp_path.iterdir())
