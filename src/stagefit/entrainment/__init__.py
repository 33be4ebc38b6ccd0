"""Salvage, flow and take limits, and proportional entrainment loss."""
