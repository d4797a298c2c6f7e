"""What a table's rows and columns can be about: the places and the elements of a case."""
