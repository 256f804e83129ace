import shutil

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
    assert result.stdout.splitlines()[:2] == [str(target / "tfrdc/data/models/compact-v3"), "4"], result.stderr
    assert (tmp_path / "a.tfci").exists()
    assert result.stderr.count("running as plain Python") == (not list(target.rglob("range_coder*.so")))
    assert {"tfrdc", "tfrdc_train"} <= {path.name for path in (target / "bin").iterdir()}
