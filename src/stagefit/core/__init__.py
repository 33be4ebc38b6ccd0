"""Errors, hashing, atomic files, rounds and searches, criteria and weights."""
