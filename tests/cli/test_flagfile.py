import pytest

import tfrdc
from tfrdc.cli import flagfile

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
