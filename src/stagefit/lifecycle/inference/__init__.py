"""Intervals, impacts, projections, the posterior and diagnostics of a fitted model."""
