"""Reading and writing: images, the .tfci container and atomic writes."""
