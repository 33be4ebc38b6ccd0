"""Users' tables and YAML in, arrays out. It knows cells and dates, and no model."""
