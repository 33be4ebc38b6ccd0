"""A hydrodynamic model's files: their mesh, their times, and their fields in one layout."""
