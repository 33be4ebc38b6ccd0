"""Studies of `kind: particles`: fish that swim by rules through stored hydrodynamics."""
