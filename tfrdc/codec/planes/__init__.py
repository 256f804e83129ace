"""How one plane of a picture, its colour or its alpha, is coded: through a model in tiles, or losslessly."""
