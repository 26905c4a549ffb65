"""From the keys of a model file, or the arguments of `Model`, to the parts of a model."""
