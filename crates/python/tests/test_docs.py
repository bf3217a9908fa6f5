"""The manual's examples run as they are printed."""

import re

import pytest
from conftest import ROOT


@pytest.mark.parametrize("page", ["python.md", "cluster.md"])
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    code = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    exec("\n".join(code), {"__name__": "__main__"})  # noqa: S102
    assert "Recommended estimate: joint" in capsys.readouterr().out
