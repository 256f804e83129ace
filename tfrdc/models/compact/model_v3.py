"""`compact3`: `compact2` with a deeper analysis, and no line around a region."""

from __future__ import annotations

from tfrdc.models.compact.model_v2 import Compact2


class Compact3(Compact2):
    """Its analysis has three more residual blocks, and its synthesis smooths a map of λ.

    The new blocks are zero-initialised, so a model that is grown from a `compact2` at first codes as its parent did.
    """

    architecture = "compact3"
    _more_analysis_blocks, _smooths_regions = (2, 4), True
