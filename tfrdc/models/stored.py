"""A Keras model as it was read from its folder."""

from __future__ import annotations

import dataclasses

from tfrdc.models import base
from tfrdc.storage.archives import Arrays
from tfrdc.storage.model_folder import Purpose


@dataclasses.dataclass(frozen=True)
class StoredModel:
    """The network, with all else that coding needs.

    Attributes:
        name: The model's name, which its files carry in their header.
        model: The network.
        coder: Its range coder.
        purpose: What it was trained for.
        tables: What the coder was made from.
    """

    name: str
    model: base.Model
    coder: base.Coder
    purpose: Purpose
    tables: Arrays = dataclasses.field(default_factory=dict)
