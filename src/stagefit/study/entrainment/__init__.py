"""Study files of the kinds `salvage` and `entrainment_loss`, and the tables that they name."""
