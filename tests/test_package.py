import ast

import tfrdc
from tests import support

ENTRANCES = ["__main__", "cli", "server", "research", "__init__", "pillow_plugin", "api"]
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
    "legacy_keras",
]
LIGHT = ["evaluation", "packets", "codec", "runtime", "stream", "engine", "rate_loss", "metrics", "images"]
LIGHT += ["bitstream", "storage", "zoo", "tensorflow_gate", "threads", "limits", "errors"]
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
        and not path.match("research/keras*")
    ]
    script = f"import sys, {', '.join(modules)}; print({{'tensorflow', 'onnx'}} & set(sys.modules))"
    result = support.run("python", "-c", script)
    assert "tfrdc.runtime.onnx_engine" in modules and result.stdout == "set()\n", result.stderr


def test_the_released_names_stay_public():
    assert set(tfrdc.__all__) >= {"Error", "compress", "compress_all", "decompress", "load_model"}


def test_importing_is_cheap():
    result = support.run("python", "-c", "import sys, tfrdc; print({'tensorflow', 'numpy'} & set(sys.modules))")
    assert result.stdout == "set()\n"
