"""From PyTensor graphs to machine code, and its cache. It knows no model."""
