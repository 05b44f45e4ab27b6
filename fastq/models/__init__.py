"""The models, one to a file. They check their input and choose a source for each law."""
