"""This process's place among the workers that `TF_CONFIG` lists. Imports no TensorFlow."""

from __future__ import annotations

import json
import os
import re
from typing import NamedTuple

from tfrdc import errors

_EXAMPLE = '{"cluster": {"worker": ["one:2222", "two:2222"]}, "task": {"type": "worker", "index": 0}}'


class Place(NamedTuple):
    """`rank` is 0 for the chief."""

    rank: int
    workers: int


def place() -> Place:
    """Without `TF_CONFIG`, the chief of one."""
    try:
        config = json.loads(os.environ.get("TF_CONFIG") or "{}")
        if config == {}:
            return Place(0, 1)
        cluster, task = config["cluster"], config["task"]
        tasks = [(kind, index) for kind in ("chief", "worker") for index in range(len(cluster.get(kind, [])))]
        addresses = {cluster[kind][index] for kind, index in tasks}
        if len(addresses) < len(tasks) or not all(re.fullmatch(r"\S+:\d{1,5}", address) for address in addresses):
            raise errors.Error("TF_CONFIG: each task needs a HOST:PORT of its own")
        if cluster.keys() - {"chief", "worker"} or ("chief", 1) in tasks:
            raise errors.Error("TF_CONFIG: the cluster can have only workers, and at most one chief")
        return Place(tasks.index((task["type"], int(task["index"]))), len(tasks))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise errors.Error(f"TF_CONFIG: it must list a cluster and name one of its tasks, as in {_EXAMPLE}") from None
