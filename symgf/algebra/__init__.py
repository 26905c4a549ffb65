"""Algebra that every solver shares: signs, zero tests, tidying, limits, linear systems and time budgets."""
