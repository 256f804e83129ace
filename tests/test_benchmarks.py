"""No other test runs the benchmarks, so a rename could break one unnoticed."""

import ast
import contextlib
import importlib

import pytest

from tests import support

FOLDER = support.ROOT / "benchmarks"
# What some benchmarks need, and tfrdc does not install everywhere.
OPTIONAL = {"atheris", "compressai", "cvvdp", "piq", "pycvvdp", "tensorflow", "tensorflow_compression", "torch"}


@contextlib.contextmanager
def but_for_optional_packages():
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in OPTIONAL:
            raise


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.py")))
def test_a_benchmark_imports(name, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    with but_for_optional_packages():
        importlib.import_module(name)
    # These are tried one by one too, since some are inside functions or come after an optional package.
    for node in ast.walk(ast.parse((FOLDER / f"{name}.py").read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("tfrdc"):
            with but_for_optional_packages():
                exec(ast.unparse(node), {})
