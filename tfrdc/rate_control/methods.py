"""Which rate control a model gets."""

from __future__ import annotations

from tfrdc.models import anchors, base, modnet
from tfrdc.models.folder import Stored
from tfrdc.rate_control.base import RateControl
from tfrdc.rate_control.gain import Gain
from tfrdc.rate_control.input_scaling import InputScaling
from tfrdc.rate_control.interpolation import Interpolation
from tfrdc.rate_control.masking import Masking


def control_for(stored: Stored) -> RateControl:
    """The one that it was trained for, or else input scaling."""
    if isinstance(stored.model, base.VariableRateModel):
        return Gain(stored)
    if isinstance(stored.model.plug_in, anchors.Anchors):
        return Interpolation(stored)
    if isinstance(stored.model.plug_in, modnet.ModNet):
        return Masking(stored)
    return InputScaling(stored)
