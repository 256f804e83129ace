"""Whether tfrdc's dependencies resolve to wheels on each platform: python benchmarks/platforms.py [EXTRA ...]

It needs uv, which judges environment markers by the platform that it is told of. For each version of Python, it prints
the TensorFlow that would be installed, "yes" if that is none, or "no" if they do not resolve.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
from pathlib import Path

_PLATFORMS = {
    "Linux on x86-64": "x86_64-manylinux_2_28",
    "Linux on Arm": "aarch64-manylinux_2_28",
    "Apple silicon": "aarch64-apple-darwin",
    "Intel macOS": "x86_64-apple-darwin",
    "Windows": "x86_64-pc-windows-msvc",
}
_PYTHONS = ("3.9", "3.10", "3.11", "3.12", "3.13", "3.14")
# tensorflow-datasets needs promise, which is plain Python and is published as source only.
_WHEELS = ("--only-binary=:all:", "--no-binary=promise")


def _requirements(extra: str) -> str:
    """Those of setup.py as it is now, and not as it was installed."""
    script = (
        "import runpy, setuptools, sys; setuptools.setup = lambda install_requires, extras_require, **_: "
        "print(*install_requires, *extras_require.get(sys.argv[1], []), sep='\\n'); runpy.run_path('setup.py')"
    )
    return subprocess.check_output([sys.executable, "-c", script, extra], cwd=Path(__file__).parents[1], text=True)


def _resolve(requirements: str, platform: str, python: str) -> str:
    command = ["uv", "pip", "compile", "-", *_WHEELS, f"--python-platform={platform}", f"--python-version={python}"]
    environment = {**os.environ, "MACOSX_DEPLOYMENT_TARGET": "14.0", "UV_PYTHON_DOWNLOADS": "never"}
    result = subprocess.run(command, input=requirements, env=environment, capture_output=True, text=True, check=False)
    if result.returncode:
        print(f"{platform}, Python {python}: {result.stderr}", file=sys.stderr)
        return "no"
    tensorflow = re.search(r"^tensorflow==(\S+)", result.stdout, re.MULTILINE)
    return tensorflow[1] if tensorflow else "yes"


if __name__ == "__main__":
    for extra in sys.argv[1:] or ("", "train", "gpu"):
        requirements = _requirements(extra)
        print(f"{f'.[{extra}]' if extra else '.':16}", *(f"{python:7}" for python in _PYTHONS))
        for name, platform in _PLATFORMS.items():
            print(f"{name:16}", *(f"{_resolve(requirements, platform, each):7}" for each in _PYTHONS), flush=True)
