"""The limit on an image's size."""

MAX_PIXELS = 260_000_000
# The codec pads a thin image to whole blocks, so its shorter side counts as at least this.
SHORTEST_COUNTED_SIDE = 16
TOO_MANY_PIXELS = "{}x{} pixels is over the limit of {} (max_pixels raises it)"
