import re

import pytest

import tfrdc
from tests import support
from tfrdc import bundled
from tfrdc.cli import flagfile, train

TEXT = """# λ or not
--steps=10
  --seed 3  # A remark.

--train_glob="My Photos/é #1/*.png"
--model_dir = a#b
--augment
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_editor_will_do(tmp_path, encoding, newline):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert flagfile.expand(["x", "--flagfile", str(tmp_path / "f"), "--steps=2"]) == [
        "x",
        "--steps=10",
        "--seed=3",
        "--train_glob=My Photos/é #1/*.png",
        "--model_dir=a#b",
        "--augment",
        "--steps=2",
    ]


def test_a_file_includes_its_neighbour(tmp_path):
    (tmp_path / "a").write_text("--flagfile=b\n--steps=1")
    (tmp_path / "b").write_bytes(b"# caf\xe9\n--seed=2")
    assert flagfile.expand([f"--flagfile={tmp_path}/a"]) == ["--seed=2", "--steps=1"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"--seed=1\nsteps: 3", "line 2 is not a flag"),
        (b"--flagfile=a", "includes itself"),
        (b"--train_glob=caf\xe9", "line 1 is not in UTF-8"),
        (b"\x89PNG\0", "not a text file"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, words):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(tfrdc.Error, match=words):
        flagfile.expand([f"--flagfile={tmp_path}/a"])


@pytest.mark.parametrize("architecture", ["bls2017", "mbt2018_mean"])
@pytest.mark.parametrize("rate", [0.06, 0.12, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
@support.needs_tensorflow
def test_the_thesis_has_a_file_for_each_model_and_its_comments_work(architecture, rate):
    from tfrdc.training.objectives import target_rate

    path = bundled.DATA / "thesis" / f"{architecture}-{rate}.flags"
    runs = []
    for added in ["", *re.findall(r"add: +(.*)", path.read_text())]:
        parser = train._parser()
        runs.append(train._settings(parser, parser.parse([f"--flagfile={path}", *added.split()])))
    assert {(run.architecture, run.target_rate, run.num_filters, run.gdn_alpha) for run in runs} == {
        (architecture, rate, 256, 2)
    }
    assert [(run.chosen_objective, run.steps) for run in runs] == [
        ("best_strategy", 750_000),
        ("rate_adaptation", 500_000),
        ("fixed", 500_000),
    ]
    assert architecture == "bls2017" or runs[0].beta == pytest.approx(target_rate.thesis_beta(rate))
