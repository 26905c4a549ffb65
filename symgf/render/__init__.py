"""Documents, pictures and exported code."""
