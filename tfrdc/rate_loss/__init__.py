"""The thesis's loss and the controllers of its parameters, in no framework. `training` and `research` both use them."""
