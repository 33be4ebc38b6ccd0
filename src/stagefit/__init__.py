"""Fast model selection for state-space life-cycle models."""
