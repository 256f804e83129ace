"""Notes on what a phone stores beside a photo, and a .tfci file does not hold: a video, and a gain map for HDR."""

from __future__ import annotations

_SAVING = "was left out, so keep the original if you want it; part of the saving in size is that loss"
VIDEO, GAIN_MAP = f"the video of this motion photo {_SAVING}", f"its HDR gain map {_SAVING}"
