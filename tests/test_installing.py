import os
import shutil
import subprocess
import sys

import pytest

from tests import support


@support.needs_tensorflow
def test_the_requirements_allow_a_compiled_protobuf():
    from google.protobuf.internal import api_implementation

    assert api_implementation.Type() in ("cpp", "upb")


@pytest.mark.slow
@pytest.mark.parametrize("compiler", [{}, {"CC": "missing"}], ids=["as it is", "no compiler"])
def test_a_wheel_works_outside_the_checkout(tmp_path, compiler):
    source, target = tmp_path / "source", tmp_path / "installed"
    for name in ("tfrdc", "data"):
        shutil.copytree(support.ROOT / name, source / name, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(support.ROOT / name, source)
    pip = ("python", "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation")
    built = support.run(*pip, "--target", target, source, env={"CFLAGS": "-O0", **compiler})
    assert bool(list(target.rglob("range_coder*.so"))) == (not compiler and shutil.which("cc") is not None)
    assert built.returncode == 0, built.stderr
    shutil.rmtree(source)
    script = (
        "import tfrdc, tfrdc.zoo.bundled as b; print(b.model()); print(len(b.samples()));"
        "from tfrdc.cli import main; import sys;"
        "sys.argv[1:] = ['compress', str(b.samples()[0]), 'a.tfci']; main.main()"
    )
    result = support.run("python", "-c", script, cwd=tmp_path, env={"PYTHONPATH": str(target)})
    assert result.stdout.splitlines()[:2] == [str(target / "tfrdc/data/models/compact-v2"), "4"], result.stderr
    assert (tmp_path / "a.tfci").exists()
    assert result.stderr.count("running as plain Python") == (not list(target.rglob("range_coder*.so")))
    assert {"tfrdc", "tfrdc_train"} <= {path.name for path in (target / "bin").iterdir()}


@pytest.mark.parametrize("launcher", ["tfrdc", "tfrdc_train", "tfrdc_test"])
def test_a_launcher_says_which_python_it_needs(launcher, tmp_path):
    environment = {**os.environ, "TFRDC_VENV": str(tmp_path / "venv"), "TFRDC_PYTHON": sys.executable + "-missing"}
    result = subprocess.run([support.ROOT / "bin" / launcher], env=environment, capture_output=True, text=True)
    support.assert_refused(result, "Python 3.9 or later")
    assert not (tmp_path / "venv").exists()


def test_a_launcher_finds_a_numbered_python_and_names_a_failure_rightly(tmp_path):
    """Each stand-in for Python makes an environment whose pip fails, and notes that it was the one used."""
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in ("bash", "dirname", "readlink", "tail", "grep", "mkdir", "ln", "rm"):
        (tools / name).symlink_to(shutil.which(name))
    for name, failure in (("python3.13", "No matching distribution"), ("other", "NewConnectionError")):
        (tools / name).write_text(
            f"""#!{tools}/bash
            case "$*" in
              "-m venv "*) mkdir -p "${{@: -1}}/bin"; ln -sf {tools / name} "${{@: -1}}/bin/python" ;;
              "-m pip install "*) echo {failure}; exit 1 ;;
              *) echo {name} ;;
            esac"""
        )
        (tools / name).chmod(0o755)

    def last_line(**variables):
        environment = {"PATH": str(tools), "TFRDC_VENV": str(tmp_path / "venv"), **variables}
        result = subprocess.run([support.ROOT / "bin" / "tfrdc"], env=environment, capture_output=True, text=True)
        assert result.returncode == 1
        return result.stderr.splitlines()[-1]

    assert "the install failed with python3.13" in last_line()
    assert "the package index cannot be reached" in last_line(TFRDC_PYTHON="other")
