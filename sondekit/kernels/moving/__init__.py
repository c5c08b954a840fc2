"""Moving columns to new terrain: one loop, and a module for each family of methods."""
