"""The SavedModel: the container, the tiles and the search a second time, as TensorFlow ops that AutoGraph traces.

A module here that shares its name with one in `bitstream` or `codec` is that one's twin. It takes its constants from
there, and the explanation is there too.
"""
