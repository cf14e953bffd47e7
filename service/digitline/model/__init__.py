"""Models as data: their parts, their file and where they are found."""
