"""Candidates fitted on the engine, one at a time or in stored batches."""
