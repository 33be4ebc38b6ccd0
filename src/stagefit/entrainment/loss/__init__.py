"""Proportional entrainment loss from particle tracking and surveys (Korman et al. 2018)."""
