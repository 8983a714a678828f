"""How days and months are laid out in each stored format."""
