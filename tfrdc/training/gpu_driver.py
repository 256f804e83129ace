"""Why TensorFlow sees no GPU on a machine that has NVIDIA's driver."""

from __future__ import annotations

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys

_PATIENCE_SECONDS = 20
# The oldest driver for each major version of CUDA, from NVIDIA's release notes.
_OLDEST_DRIVERS = {11: 450, 12: 525, 13: 580}


def why_unseen(cuda_version: str | None) -> str | None:
    """Takes the CUDA version that TensorFlow was built for, if any. Returns None where there is no driver."""
    program = shutil.which("nvidia-smi")
    if program is None:
        return None
    if sys.platform == "win32":
        return "TensorFlow has no GPU support on Windows itself; train in WSL 2"
    try:
        command = [program, "--query-gpu=driver_version", "--format=csv,noheader"]
        answer = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_PATIENCE_SECONDS, check=False
        )
    except (OSError, subprocess.TimeoutExpired):
        return "the driver does not answer nvidia-smi"
    driver = re.match(r"(\d+)\.\S+", answer.stdout)
    if answer.returncode or driver is None:
        said = (answer.stdout + answer.stderr).strip().partition("\n")[0]
        return f"the driver finds none either, and nvidia-smi says: {said}"
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        count, first = len(answer.stdout.splitlines()), visible.partition(",")[0].strip()
        if not (first.startswith(("GPU-", "MIG-")) or (first.isdecimal() and int(first) < count)):
            return f"CUDA_VISIBLE_DEVICES={visible} hides every GPU"
    if cuda_version is None:
        return "this TensorFlow was built without CUDA"
    major = int(cuda_version.partition(".")[0])
    if int(driver[1]) < (oldest := _OLDEST_DRIVERS.get(major, 0)):
        return f"its CUDA {major} needs a driver of version {oldest} or later, and this one is {driver[0]}"
    if not any(importlib.metadata.distributions(name=f"nvidia-cudnn-cu{major}")):
        return f"it found no libraries for CUDA {major}; pip install '.[gpu]' in tfrdc's folder installs them"
    return "it could not load CUDA's libraries; run with TF_CPP_MIN_LOG_LEVEL=0 to see its own report"
