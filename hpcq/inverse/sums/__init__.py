"""Sums over shots of named fields on the model's grid, with the same bits however the shots were shared out."""
