import ast
import os
import shutil
import subprocess
import sys

import pytest

import tfrdc
from tests import support

ENTRANCES = ["cli", "server", "__init__", "pillow_plugin", "api"]
HEAVY = [
    "training",
    "loading",
    "saved_model",
    "tensorflow_backend",
    "rate_control",
    "onnx_export",
    "tfc_import",
    "models",
    "tf_bytes",
]
LIGHT = ["evaluation", "codec", "runtime", "stream", "engine", "metrics", "images", "bitstream", "storage"]
LIGHT += ["zoo", "tensorflow_gate", "threads", "limits", "errors"]
LAYERS = ENTRANCES + HEAVY + LIGHT


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from ([*name.split("."), "__init__"][1] for name in names if name.split(".")[0] == "tfrdc")


def test_imports_run_down_the_layers_only():
    package = support.ROOT / "tfrdc"
    edges = {
        (path.relative_to(package).parts[0].removesuffix(".py"), layer)
        for path in package.rglob("*.py")
        for layer in imported_layers(path)
    }
    assert ("codec", "engine") in edges
    assert [edge for edge in edges if LAYERS.index(edge[0]) > LAYERS.index(edge[1])] == []


def test_the_networks_import_no_runtime():
    paths = (support.ROOT / "tfrdc" / "models").rglob("*.py")
    assert "runtime" not in {layer for path in paths for layer in imported_layers(path)}


def test_the_light_part_imports_no_tensorflow():
    package = support.ROOT / "tfrdc"
    modules = [
        ".".join(path.relative_to(support.ROOT).with_suffix("").parts).removesuffix(".__init__")
        for path in package.rglob("*.py")
        if path.relative_to(package).parts[0].removesuffix(".py") in [*ENTRANCES, "loading", *LIGHT]
    ]
    script = f"import sys, {', '.join(modules)}; print({{'tensorflow', 'onnx'}} & set(sys.modules))"
    result = support.run("python", "-c", script)
    assert "tfrdc.runtime.onnx_engine" in modules and result.stdout == "set()\n", result.stderr


def test_the_public_names():
    assert sorted(tfrdc.__all__) == ["Error", "compress", "compress_all", "decompress", "load_model"]


def test_importing_is_cheap():
    result = support.run("python", "-c", "import sys, tfrdc; print({'tensorflow', 'numpy'} & set(sys.modules))")
    assert result.stdout == "set()\n"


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
