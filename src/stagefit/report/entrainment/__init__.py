"""Tables, figures and reports of `salvage` and `entrainment_loss` studies."""
