"""Whether tfrdc's dependencies resolve to wheels on other platforms: python benchmarks/platforms.py

`pip download --platform` judges environment markers by the machine that it runs on. So tfrdc's own are judged here, and
pip runs on each version of Python in turn. They must be on the path, as python3.9 and so on.
"""

from __future__ import annotations

import importlib.metadata
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from packaging.requirements import Requirement

# Each one's `sys_platform`, `platform_machine` and wheel tags.
_PLATFORMS = {
    "Windows": ("win32", "AMD64", ["win_amd64"]),
    "Apple silicon": ("darwin", "arm64", ["macosx_14_0_arm64"]),
    "Intel macOS": ("darwin", "x86_64", ["macosx_14_0_x86_64"]),
    "Linux on Arm": ("linux", "aarch64", [f"manylinux{each}_aarch64" for each in ("2014", "_2_27", "_2_28")]),
}
_PYTHONS = ("3.9", "3.11", "3.13")
_PIP = ["-m", "pip", "--quiet"]


def _resolve(platform: str, python: str, own_wheels: str) -> str:
    interpreter = shutil.which(f"python{python}")
    if interpreter is None:
        return f"not tried, for want of python{python}"
    system, machine, tags = _PLATFORMS[platform]
    environment = {"sys_platform": system, "platform_machine": machine, "python_version": python, "extra": ""}
    required = map(Requirement, importlib.metadata.requires("tfrdc") or [])
    wanted = [
        f"{each.name}{each.specifier}" for each in required if not each.marker or each.marker.evaluate(environment)
    ]
    flags = ["--only-binary=:all:", *(f"--platform={tag}" for tag in tags)]
    with tempfile.TemporaryDirectory() as folder:
        command = [interpreter, *_PIP, "download", *flags, f"--find-links={own_wheels}", f"--dest={folder}", *wanted]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        return f"failed\n{result.stderr}" if result.returncode else f"{len(list(Path(folder).iterdir()))} wheels"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as wheels:
        # tensorflow-datasets needs this one, which is plain Python and is published as source only.
        subprocess.run([sys.executable, *_PIP, "wheel", "--no-deps", f"--wheel-dir={wheels}", "promise"], check=True)
        for platform in _PLATFORMS:
            for python in _PYTHONS:
                print(f"{platform}, Python {python}: {_resolve(platform, python, wheels)}", flush=True)
