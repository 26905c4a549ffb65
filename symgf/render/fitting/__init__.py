"""Making formulas and tables fit the page, from estimates of width that hold for every engine."""
