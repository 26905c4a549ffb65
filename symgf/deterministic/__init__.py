"""The mean-field equations, their equilibria and their thresholds."""
