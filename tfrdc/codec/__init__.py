"""A picture and a goal to a file, and back, in plain Python and NumPy.

To follow a byte budget: `goal` reads it, `encoding` picks the way to meet it, `budget` searches for the setting, and
`draft` writes each file that is tried.
"""
