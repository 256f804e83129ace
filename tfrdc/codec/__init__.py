"""An image to a file and back: budget, tiles and alpha."""
