"""The formats in which a grid is stated, each read into a Network. `formats.cases` is the way in."""
