"""Packaging. The `data` folder is installed inside the package, as `tfrdc/data`."""

import re
from pathlib import Path

from setuptools import find_packages, setup

ROOT = Path(__file__).parent

setup(
    name="tfrdc",
    version=re.findall(r'__version__ = "(.+)"', (ROOT / "tfrdc" / "__init__.py").read_text(encoding="utf-8"))[0],
    description="A learned image codec that hits the size you ask for",
    long_description=(ROOT / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.9,<3.12",
    packages=[*find_packages(include=["tfrdc", "tfrdc.*"]), "tfrdc.data"],
    package_dir={"tfrdc": "tfrdc", "tfrdc.data": "data"},
    package_data={"tfrdc": ["py.typed"], "tfrdc.data": ["*/*.*", "*/*/*.*"]},
    install_requires=[
        "absl-py>=1.4",
        "matplotlib>=3.6",
        "numpy>=1.23.5,<2",
        "pillow>=11.3",
        # HEIC, where it has wheels. Those for Python 3.9 end at 1.1.
        'pi-heif>=1.1,<1.2; python_version<"3.10" and platform_machine in "x86_64 AMD64 aarch64 arm64"'
        ' and platform_machine!="x86"',
        'pi-heif>=1.1; python_version>="3.10" and python_version<"3.15"'
        ' and platform_machine in "x86_64 AMD64 aarch64 arm64" and platform_machine!="x86"',
        "scipy>=1.9",
        "tensorflow~=2.14.0",
        "tensorflow-compression==2.14.1",
        "tqdm>=4.60",
        # Later versions of these install, and then fail at import on TensorFlow 2.14's protobuf.
        "tensorflow-datasets==4.9.3",
        # Earlier ones hold Python 3.11 to a protobuf in pure Python, which slows every import and trace.
        "tensorflow-metadata>=1.15,<1.17",
        "importlib_resources",
    ],
    extras_require={"dev": ["hypothesis", "mypy<2.6", "pytest", "pytest-xdist", "ruff<0.18", "types-tqdm", "wheel"]},
    entry_points={"console_scripts": ["tfrdc=tfrdc.cli.main:main", "tfrdc_train=tfrdc.cli.train:main"]},
)
