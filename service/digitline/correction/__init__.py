"""Post-correction: a second look at what the search found."""
