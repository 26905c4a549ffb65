"""The master equation and what follows from it exactly."""
