"""Programs that follow from a recorded one: its transpose, and its derivative with respect to the medium."""
