"""Codes a folder of photos on a Dask cluster: python docs/collection.py PHOTOS OUT [SCHEDULER]

Without a scheduler's address it starts two workers on this machine. Workers elsewhere need tfrdc and both folders.
"""

from __future__ import annotations

import sys
from pathlib import Path

from dask.distributed import Client, LocalCluster, as_completed

import tfrdc


def code(source: Path, target: Path) -> str:
    """Runs on a worker, which loads the model once. One bad photo does not stop the rest."""
    try:
        data = tfrdc.compress(source, max_bytes="20kB")
    except tfrdc.Error as error:
        return f"refused {error}"
    target.write_bytes(data)
    return f"{target}: {len(data)} bytes"


if __name__ == "__main__":
    photos, out = (Path(name).absolute() for name in sys.argv[1:3])
    out.mkdir(parents=True, exist_ok=True)
    sources = sorted(path for path in photos.iterdir() if path.is_file())
    cluster = (
        sys.argv[3]
        if len(sys.argv) > 3
        else LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    )
    with Client(cluster) as client:
        for future in as_completed(client.map(code, sources, [out / f"{path.name}.tfci" for path in sources])):
            print(future.result(), "by", *client.who_has([future])[future.key])
