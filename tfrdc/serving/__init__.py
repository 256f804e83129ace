"""The SavedModel: the container, the tiles and the search once more, as TensorFlow ops that AutoGraph traces.

Each module is the twin of its namesake in `formats` or `codec`, which has its constants and its explanation.
"""
