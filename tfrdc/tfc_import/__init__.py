"""Uses the SavedModels of tensorflow-compression's scripts as tfrdc models, and decodes those scripts' files."""
