import os

import pytest

from prefail.edge import PrefailError
from prefail.host.files import replacing, write_folder, write_whole


@pytest.mark.parametrize(
    ("trouble", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), PrefailError)],
)
def test_an_interrupted_write_keeps_the_old_file_and_leaves_nothing(tmp_path, trouble, seen):
    path = tmp_path / "model.pfm"
    path.write_text("old")
    with pytest.raises(seen), replacing(path) as partial:
        partial.write_text("half")
        raise trouble
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("model.pfm", "old")]


def test_a_folder_gets_no_file_unless_all_can_be_written(tmp_path):
    (tmp_path / "blocked").write_text("a file, not a folder")
    with pytest.raises(PrefailError, match="cannot be written"):
        write_folder(tmp_path, {"first": "1", "blocked/second": "2"})
    assert [path.name for path in tmp_path.iterdir()] == ["blocked"]


def test_links_and_permissions_survive(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    write_whole(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_whole(tmp_path / "pipe", "through")
    assert os.read(reader, 20) == b"through"
    os.close(reader)
