"""Runs any `Programme` through Snakemake. It knows searches and steps, and nothing of fish.

A file in the work folder is named by the key of all that determines it, and is written whole or
not at all. `upkeep` removes what is damaged or stale before a run starts, so Snakemake has only
to make the files that are absent, and dates play no part.
"""
