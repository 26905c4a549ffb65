"""Numbers: from formulas, from the master equation, from the ODEs and from simulation."""
