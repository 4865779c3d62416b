import pytest
from support.command import LOOP


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty working folder but for loop.yaml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NETIQC_DEBUG", raising=False)
    (tmp_path / "loop.yaml").write_text(LOOP)
    return tmp_path
