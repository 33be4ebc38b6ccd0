"""Files in, a validated Study out. The only code that reads users' tables."""
