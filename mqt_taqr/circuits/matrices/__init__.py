"""What can be told from a matrix, and the small matrices that constructions are made of."""
