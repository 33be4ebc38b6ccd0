"""Criteria and search strategies: results so far in, next candidates out."""
