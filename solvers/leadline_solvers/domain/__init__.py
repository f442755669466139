"""Where runs may be made: grids, categories and the constraints on parameters alone."""
