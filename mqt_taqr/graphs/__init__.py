"""The transition graph: reading one, connectivity, trees, row orders and bridges."""
