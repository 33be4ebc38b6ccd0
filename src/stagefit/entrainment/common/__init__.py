"""What the kinds of entrainment study share."""
