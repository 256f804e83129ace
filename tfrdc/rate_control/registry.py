"""Which rate control a model gets."""

from __future__ import annotations

from tfrdc.models.stored import StoredModel
from tfrdc.rate_control.control import RateControl
from tfrdc.rate_control.gain import Gain
from tfrdc.rate_control.input_scaling import InputScaling
from tfrdc.rate_control.interpolation import Anchors, Interpolation
from tfrdc.rate_control.modnet import Masking, ModNet

# By the name that flags and model folders use: the part that a method adds to a model, and the control that uses it.
PLUG_INS = {Anchors.kind: Anchors, ModNet.kind: ModNet}
_CONTROLS = {Anchors.kind: Interpolation, ModNet.kind: Masking}


def control_for(stored: StoredModel) -> RateControl:
    """The one that the model was trained for, or else input scaling, which needs no training."""
    if stored.model.plug_in is not None:
        return _CONTROLS[stored.model.plug_in.kind](stored)
    return Gain(stored) if stored.model.variable_rate else InputScaling(stored)
