import re

import pytest

import tfrdc
from tests import support
from tfrdc.cli import console, flagfile, train
from tfrdc.zoo import bundled

TEXT = """# λ or not
--steps=10
  --seed 3  # A remark.

--train_glob="My Photos/é #1/*.png"
--model_dir = a#b
--augment
"""


def expanded(*arguments):
    return [argument.text for argument in flagfile.expand(arguments)]


def settings_of(*arguments):
    parser = train._parser()
    return train._settings(parser, parser.parse(arguments))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_quotes_remarks_and_any_line_ending(tmp_path, encoding, newline):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert expanded("x", "--flagfile", str(tmp_path / "f"), "--steps=2") == [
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
    (tmp_path / "b").write_bytes(b"--seed=2")
    assert expanded(f"--flagfile={tmp_path}/a") == ["--seed=2", "--steps=1"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"--seed=1\nsteps: 3", "line 2 is not a flag"),
        (b"--flagfile=a", "includes itself"),
        (b"--seed=1\n--train_glob=caf\xe9", "a: line 2 is not in UTF-8; save the file as UTF-8"),
        ("--seed=1".encode("utf-16"), "line 1 is not in UTF-8"),
        (b"--model_dir=a\0", "line 1 is not a flag"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, words):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(tfrdc.Error, match=words):
        expanded(f"--flagfile={tmp_path}/a")


@pytest.mark.parametrize(("added", "value"), [("", None), ("--jit_compile", True), ("--nojit_compile", False)])
def test_jit_compile_is_on_off_or_left_to_the_device(added, value):
    assert settings_of("--lmbda=1", *added.split()).jit_compile is value


@pytest.mark.parametrize("architecture", ["bls2017", "mbt2018_mean"])
@pytest.mark.parametrize("rate", [0.06, 0.12, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
@support.needs_tensorflow
def test_the_thesis_has_a_file_for_each_model_and_its_comments_work(architecture, rate):
    from tfrdc.training.objectives import target_rate

    path = bundled.DATA / "thesis" / f"{architecture}-{rate}.flags"
    additions = ["", *re.findall(r"add: +(.*)", path.read_text())]
    runs = [settings_of(f"--flagfile={path}", *added.split()) for added in additions]
    assert {(run.architecture, run.target_rate, run.num_filters, run.gdn_alpha) for run in runs} == {
        (architecture, rate, 256, 2)
    }
    assert [(run.chosen_objective, run.steps) for run in runs] == [
        ("best_strategy", 750_000),
        ("rate_adaptation", 500_000),
        ("fixed", 500_000),
    ]
    assert runs[0].beta == pytest.approx(target_rate.thesis_beta(rate, architecture))


@pytest.mark.parametrize(
    ("file", "added", "expected"),
    [
        ("bls2017-0.5", "--objective=search", {"beta": None, "target_rate": 0.5, "rate_error": "batch"}),
        ("bls2017-0.5", "--lmbda 0.01", {"beta": None, "target_rate": None, "objective": None, "num_filters": 256}),
        ("bls2017-0.5", "--target_rate=0.4", {"beta": 9000, "objective": "best_strategy"}),
        ("bls2017-0.5", "--architecture=residual", {"gdn_alpha": None, "beta": 9000}),
        ("residual-0.5", "", {"gdn_alpha": None, "num_filters": 128, "rate_param": 0.53}),
        ("residual-0.06", "--objective=best_strategy", {"rate_param": None, "beta": 55000}),
        ("residual-0.75", "--lmbda_range=0.001,0.1 --rate_control=interpolation", {"rate_param": None}),
        ("residual-2.0", "--objective=search --beta_step=9", {"rate_param": None, "beta": None, "beta_step": 9}),
    ],
)
def test_a_later_choice_drops_the_flags_of_the_files_choice(file, added, expected):
    run = settings_of(f"--flagfile={bundled.DATA}/thesis/{file}.flags", *added.split())
    assert {name: getattr(run, name) for name in expected} == expected


@pytest.mark.parametrize("arguments", ["--beta=5 --flagfile=search", "--flagfile=search --beta=5", "--flagfile=both"])
def test_only_an_earlier_files_flags_are_dropped(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "search").write_text("--objective=search")
    (tmp_path / "both").write_text("--beta=5\n--objective=search")
    with pytest.raises(console.UsageError, match="--beta is for"):
        settings_of("--target_rate=1", *arguments.split())
