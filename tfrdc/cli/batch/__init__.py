"""What the commands that take many files share: naming the outputs, writing them, and reporting on each."""
