import pytest

from seriesdata.reading import ReadOptions, read


@pytest.fixture
def read_file(tmp_path):
    """Saves text, lines or bytes as a file and reads it with these options."""

    def saved_and_read(content, name="data.csv", **options):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, ReadOptions(**options))

    return saved_and_read
