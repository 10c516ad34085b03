import pytest


@pytest.fixture
def saved(tmp_path):
    """Write a model file, and give its path."""

    def save(content):
        path = tmp_path / "model.dat"  # the name says nothing of the format
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return save
