"""What a report says: each model's chapter, its claims, and the pages that sum them up."""
