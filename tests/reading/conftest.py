import pytest

from harq_models import read_curve


@pytest.fixture
def read_text(tmp_path):
    """Reads a file with this text, for k = 64."""

    def run(content, k=64, name="curve.csv", **options):
        (tmp_path / name).write_text(content, "utf-8")
        return read_curve(tmp_path / name, k, **options)

    return run
