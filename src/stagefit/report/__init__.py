"""Tables, figures and HTML. Computes no statistics."""
