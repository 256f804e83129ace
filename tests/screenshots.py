"""A drawn screenshot: coloured text, and three small lamps whose colours a palette must keep."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

BACKGROUND, LAMPS = (250, 248, 240), [(220, 30, 30), (30, 160, 60), (240, 190, 0)]


def screenshot():
    image = Image.new("RGB", (301, 160), BACKGROUND)
    draw = ImageDraw.Draw(image)
    for line, colour in enumerate(["black", "navy", "darkred", "black", "darkgreen"]):
        draw.text(
            (8, 30 + 24 * line), f"{line}. Quick brown foxes vex jumping dogs", colour, ImageFont.load_default(15)
        )
    for place, colour in enumerate(LAMPS):
        draw.rectangle((8 + 20 * place, 8, 19 + 20 * place, 19), colour)
    return np.array(image)
