"""The density forms and error families: one entry each, which all other code reads."""
