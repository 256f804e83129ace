import re

import pytest

from tests import support

PAGES = [support.ROOT / "README.md", *sorted(support.ROOT.glob("docs/*.md")), *support.ROOT.glob("data/*/README.md")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(support.ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#=]+)[#)]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "data").symlink_to(support.ROOT / "data")
    monkeypatch.chdir(tmp_path)
    page = (support.ROOT / "docs" / "usage.md").read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, {})
    assert "too small" in capsys.readouterr().out and (tmp_path / "a.png").exists()
