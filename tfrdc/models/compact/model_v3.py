"""`compact3`: `compact2` with a deeper analysis."""

from __future__ import annotations

from tfrdc.models.compact.model_v2 import Compact2


class Compact3(Compact2):
    """It has three more residual blocks in its analysis, so only encoding takes longer.

    They are zero-initialised, so a model that is grown from a trained `compact2` at first codes as its parent did.
    """

    architecture = "compact3"
    _more_analysis_blocks = (2, 4)
