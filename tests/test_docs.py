import inspect
import re
import runpy

import pytest
from PIL import Image

import tfrdc
from tests import support

PAGES = [page for pattern in ("*.md", "docs/*.md", "data/*/README.md") for page in sorted(support.ROOT.glob(pattern))]


def anchors(page):
    """Those that GitHub gives a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(support.ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#=]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_reference_is_current_and_explains_every_argument():
    maker = runpy.run_path(str(support.ROOT / "docs" / "make_api.py"))
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["page"](), "run python docs/make_api.py"
    for name, value in maker["public"]().items():
        for argument in inspect.signature(value).parameters if maker["is_called"](value) else ():
            assert re.search(rf"^    \**{argument}: ", inspect.getdoc(value), re.MULTILINE), f"{name}: {argument}"


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "data").symlink_to(support.ROOT / "data")
    monkeypatch.chdir(tmp_path)
    page = (support.ROOT / "docs" / "usage.md").read_text(encoding="utf-8")
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, {})
    assert "too small" in capsys.readouterr().out and (tmp_path / "a.png").exists()


@pytest.mark.slow
def test_two_dask_workers_code_a_collection(tmp_path):
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos" / "bad.png").write_text("text")
    photos = [support.photo(300, 400 + number) for number in range(6)]
    for number, photo in enumerate(photos):
        Image.fromarray(photo).save(tmp_path / "photos" / f"{number}.png")
    result = support.run("python", support.ROOT / "docs" / "collection.py", "photos", "out", cwd=tmp_path)
    assert result.returncode == 0 and "bad.png: not an image" in result.stdout, result.stderr
    assert len({line.rpartition(" by ")[2] for line in result.stdout.splitlines()}) == 2
    for number, photo in enumerate(photos):
        data = (tmp_path / "out" / f"{number}.png.tfci").read_bytes()
        assert 19_800 <= len(data) <= 20_000 and support.psnr(tfrdc.decompress(data), photo) > 30
