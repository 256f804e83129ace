"""The limit on an image's size."""

MAX_PIXELS = 260_000_000
NONE = 2**62  # For pictures that have passed the limit once already.
# The codec pads a thin image to whole blocks, so its shorter side counts as at least this.
SHORTEST_COUNTED_SIDE = 16
TOO_MANY_PIXELS = "{}x{} pixels is over the limit of {} (max_pixels raises it)"
TOO_MANY_BYTES = "{}x{} pixels at this depth take {} bytes once decoded, which is over the limit of {}"
TOO_THIN = (
    f"{{}}x{{}} pixels is over the limit of {{}}, since a side under {SHORTEST_COUNTED_SIDE} pixels counts as "
    f"{SHORTEST_COUNTED_SIDE} (max_pixels raises it)"
)
