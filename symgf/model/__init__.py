"""Models: their notation, their parts and their files."""
