"""For researchers: the thesis's loss for any model, Keras models to train with it, and a look inside a file.

    from tfrdc import research

The names in `__all__` are the public interface. Importing this imports no framework.
"""

from tfrdc.research.building import build
from tfrdc.research.inspection import Inspection, inspect
from tfrdc.research.losses import RateDistortionLoss, TargetRateLoss
from tfrdc.training.run import Trained, train

__all__ = ["Inspection", "RateDistortionLoss", "TargetRateLoss", "Trained", "build", "inspect", "train"]
