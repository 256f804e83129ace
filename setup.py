"""Packaging. The `data` folder is installed inside the package, as `tfrdc/data`."""

import os
import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

ROOT = Path(__file__).parent

WHERE_HEIC_RUNS = 'platform_machine in "x86_64 AMD64 aarch64 arm64" and platform_machine != "x86"'
LIGHT = [
    "absl-py>=1.4",
    "deflate>=0.7",
    "filelock>=3.12",
    "matplotlib>=3.6",
    "numpy>=1.23.5",
    "onnxruntime>=1.19",
    f'pillow-heif>=1.1,<1.2; python_version < "3.10" and {WHERE_HEIC_RUNS}',
    f'pillow-heif>=1.8.1; python_version >= "3.10" and python_version < "3.16" and {WHERE_HEIC_RUNS}',
    # The reader and the plugin use a few of its private names, so each major version is tried first.
    "pillow>=11.3,<14",
    "reedsolo>=1.7,<3",
    "tqdm>=4.60",
]
SERVE = ["fastapi>=0.115", "pydantic>=2.5", "prometheus-client>=0.17", "python-multipart>=0.0.18", "uvicorn>=0.30,<1"]

# Training, `convert` and `export` run on either of two TensorFlows. The baselines need tensorflow-compression (tfc),
# whose last release is for TensorFlow 2.14. That is installed wherever tfc has wheels, and the current one elsewhere.
WHERE_TFC_RUNS = 'python_version < "3.12" and platform_machine == "x86_64" and sys_platform in "linux darwin"'
ELSEWHERE = 'python_version >= "3.12" or platform_machine != "x86_64" or sys_platform not in "linux darwin"'
WHERE_CUDA_RUNS = 'sys_platform == "linux" and platform_machine == "x86_64"'
WITH_EITHER = ["importlib_resources", "scipy>=1.9"]
WITH_TFC = [
    *WITH_EITHER,
    "numpy<2",
    "onnx>=1.16,<1.18",
    "tensorflow~=2.14.0",
    "tensorflow-compression==2.14.1",
    # Later versions of these install, and then fail at import on TensorFlow 2.14's protobuf.
    "tensorflow-datasets==4.9.3",
    # Earlier ones hold Python 3.11 to a protobuf in pure Python, which slows every import and trace.
    "tensorflow-metadata>=1.15,<1.17",
]
WITH_CURRENT_TENSORFLOW = [
    *WITH_EITHER,
    "numpy<2.6",  # TensorFlow 2.22.1 allows NumPy 2.6, but cannot be imported with it.
    "onnx>=1.16",
    "tensorboard",
    "tensorflow>=2.16",
    "tensorflow-datasets>=4.9.3",
    "tf-keras>=2.16",
]
# Those of TensorFlow 2.14's own `and-cuda` extra, without its tensorrt, which cannot be installed on Python 3.11.
CUDA_11 = [
    "nvidia-cublas-cu11==11.11.3.6",
    "nvidia-cuda-cupti-cu11==11.8.87",
    "nvidia-cuda-nvcc-cu11==11.8.89",
    "nvidia-cuda-runtime-cu11==11.8.89",
    "nvidia-cudnn-cu11==8.7.0.84",
    "nvidia-cufft-cu11==10.9.0.58",
    "nvidia-curand-cu11==10.3.0.86",
    "nvidia-cusolver-cu11==11.4.1.48",
    "nvidia-cusparse-cu11==11.7.5.86",
    "nvidia-nccl-cu11==2.16.5",
]


def only(where: str, requirements: list[str]) -> list[str]:
    """The requirements, for the machines that an environment marker describes."""
    return [f"{each}; {where}" for each in requirements]


TFC = [
    *only(WHERE_TFC_RUNS, WITH_TFC),
    # Later versions have no wheels for Intel macOS. TensorBoard needs it.
    'cryptography<49; python_version < "3.12" and platform_machine == "x86_64" and sys_platform == "darwin"',
]
TRAIN = [*TFC, *only(ELSEWHERE, WITH_CURRENT_TENSORFLOW)]
GPU = [
    *TRAIN,
    *only(f'{WHERE_CUDA_RUNS} and python_version < "3.12"', CUDA_11),
    *only(f'{WHERE_CUDA_RUNS} and python_version >= "3.12"', ["tensorflow[and-cuda]"]),
]


def range_coder() -> list[Extension]:
    """The compiled range coder. If the build fails, as with no compiler, its source runs as it is."""
    extensions = cythonize(
        [Extension("tfrdc.stream.range_coder", ["tfrdc/stream/range_coder.py"])],
        build_dir="build/cython",
        compiler_directives={"language_level": 3, "annotation_typing": False},
        quiet=True,
    )
    for extension in extensions:
        extension.optional = True
    return extensions


setup(
    name="tfrdc",
    version=re.findall(r'__version__ = "(.+)"', (ROOT / "tfrdc" / "__init__.py").read_text(encoding="utf-8"))[0],
    description="A learned image codec that hits the size you ask for",
    long_description=(ROOT / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.9",
    packages=[*find_packages(include=["tfrdc", "tfrdc.*"]), "tfrdc.data"],
    package_dir={"tfrdc": "tfrdc", "tfrdc.data": "data"},
    package_data={"tfrdc": ["py.typed"], "tfrdc.stream": ["*.pxd"], "tfrdc.data": ["*/*.*", "*/*/*.*"]},
    ext_modules=range_coder(),
    # TFRDC_LIGHT=1 leaves TensorFlow to the extras.
    install_requires=LIGHT if os.environ.get("TFRDC_LIGHT") == "1" else [*LIGHT, *TFC],
    extras_require={
        "serve": SERVE,
        "train": TRAIN,
        "gpu": GPU,
        "dev": [
            *SERVE,
            "cython>=3",
            "dask[distributed]",
            "hypothesis",
            "mypy<2.6",
            # This one is under the GPL, so only the tests ask for it.
            "pillow-jxl-plugin; python_version >= '3.10'",
            "pillow-jxl-plugin<1.3.5; python_version < '3.10'",  # Later ones have no wheel for it, and need Rust.
            "pytest",
            "pytest-xdist",
            "ruff<0.18",
            "setuptools>=64",
            "types-tqdm",
            "wheel",
        ],
    },
    entry_points={"console_scripts": ["tfrdc=tfrdc.cli.main:main", "tfrdc_train=tfrdc.cli.train:main"]},
)
