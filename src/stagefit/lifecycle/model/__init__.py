"""The equations, and a study written as one chain of links."""
