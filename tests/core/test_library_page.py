import re
from pathlib import Path

import immp_core as immp

PAGE = (Path(__file__).parents[2] / "docs" / "library.md").read_text(encoding="utf-8")


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert names["twin_trace"].steps == 1000


def test_every_public_name_is_on_the_page():
    assert [name for name in immp.__all__ if not re.search(rf"[`.]{name}\b", PAGE)] == []
