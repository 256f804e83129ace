"""docs/research.md, and the scripts in examples/."""

import re

import pytest

from tests import support

EXAMPLES, PHOTOS = support.ROOT / "examples", support.ROOT / "data" / "samples"


def code_under(heading):
    page = (support.ROOT / "docs" / "research.md").read_text(encoding="utf-8")
    section = page.partition(f" {heading}\n")[2].partition("\n##")[0]
    return "\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL))


def run(script, folder):
    result = support.run("python", EXAMPLES / script, PHOTOS, cwd=folder)
    assert result.returncode == 0 and (folder / "rate.png").exists(), result.stderr
    return result.stdout


def numbers(pattern, text):
    return list(map(float, re.findall(pattern, text)))


def test_the_tutorial_is_the_keras_script():
    script = (EXAMPLES / "keras_target_rate.py").read_text(encoding="utf-8")
    assert code_under("Tutorial") == script.partition("\n\n")[2]


@pytest.mark.slow
@support.needs_tfc
def test_the_keras_scripts_rate_settles_on_its_target(tmp_path):
    output = run("keras_target_rate.py", tmp_path)
    in_training = numbers(r" bpp: (\S+)", output)
    assert in_training[0] > 0.8 and in_training[-1] == pytest.approx(0.5, 0.08)
    assert numbers(r": (\S+) bpp\n", output) == pytest.approx([0.5] * 4, 0.15)


@pytest.mark.slow
def test_the_pytorch_scripts_rate_settles_on_its_target(tmp_path):
    pytest.importorskip("torch")
    assert numbers(r": (\S+) bpp\n", run("pytorch_target_rate.py", tmp_path)) == pytest.approx([0.5], 0.08)
