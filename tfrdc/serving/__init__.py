"""The SavedModel: the container, the tiles and the search once more, as TensorFlow ops that AutoGraph traces.

Each module is the twin of its namesake in `formats` or `codec`, whose constants it uses and whose docstrings explain it.
"""
