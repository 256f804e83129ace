"""Whether tfrdc's dependencies resolve to wheels on other platforms: python benchmarks/platforms.py

pip judges environment markers by the machine that it runs on, whatever `--platform` says. So each package's
requirements are judged here, and `pip download --platform` fetches them one by one.
"""

from __future__ import annotations

import email
import importlib.metadata
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

# Each one's `sys_platform`, `platform_system`, `platform_machine` and wheel tags.
_PLATFORMS = {
    "Windows": ("win32", "Windows", "AMD64", ["win_amd64"]),
    "Apple silicon": ("darwin", "Darwin", "arm64", ["macosx_14_0_arm64"]),
    "Intel macOS": ("darwin", "Darwin", "x86_64", ["macosx_14_0_x86_64"]),
    "Linux on Arm": (
        "linux",
        "Linux",
        "aarch64",
        ["manylinux2014_aarch64", *(f"manylinux_2_{n}_aarch64" for n in range(17, 36))],
    ),
}
_PYTHONS = ("3.9", "3.11", "3.13")


def _download(requirement: str, python: str, tags: list[str], folder: str) -> Path | None:
    flags = ["--no-deps", "--only-binary=:all:", f"--python-version={python}", *(f"--platform={tag}" for tag in tags)]
    with tempfile.TemporaryDirectory(dir=folder) as place:
        subprocess.run(
            [sys.executable, "-m", "pip", "download", "-q", *flags, "-d", place, requirement],
            capture_output=True,
            check=False,
        )
        wheel = next(Path(place).iterdir(), None)
        return wheel and wheel.replace(Path(folder, wheel.name))


def _requirements_of(wheel: Path) -> list[str]:
    with zipfile.ZipFile(wheel) as archive:
        name = next(each for each in archive.namelist() if each.endswith(".dist-info/METADATA"))
        return email.message_from_bytes(archive.read(name)).get_all("Requires-Dist", [])


def _resolve(platform: str, python: str) -> str:
    system, system_name, machine, tags = _PLATFORMS[platform]
    environment = {"sys_platform": system, "platform_system": system_name, "platform_machine": machine}
    environment.update(python_version=python, python_full_version=f"{python}.9")
    pending = [(text, {""}) for text in importlib.metadata.requires("tfrdc") or []]
    ranges: dict[str, SpecifierSet] = {}
    wheels: dict[str, Path | None] = {}
    with tempfile.TemporaryDirectory() as folder:
        while pending:
            text, extras = pending.pop(0)
            wanted = Requirement(text)
            if wanted.marker and not any(wanted.marker.evaluate({**environment, "extra": each}) for each in extras):
                continue
            name = canonicalize_name(wanted.name)
            ranges[name] = ranges.get(name, SpecifierSet()) & wanted.specifier
            if name not in wheels or ((wheel := wheels[name]) and wheel.name.split("-")[1] not in ranges[name]):
                wheel = wheels[name] = _download(f"{name}{ranges[name]}", python, tags, folder)
                pending += [(each, {"", *wanted.extras}) for each in (_requirements_of(wheel) if wheel else [])]
        missing = [name for name, wheel in wheels.items() if wheel is None]
    return f"{len(wheels) - len(missing)} wheels" + (f"; none for {', '.join(missing)}" if missing else "")


if __name__ == "__main__":
    for platform in _PLATFORMS:
        for python in _PYTHONS:
            print(f"{platform}, Python {python}: {_resolve(platform, python)}", flush=True)
