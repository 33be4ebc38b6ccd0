"""Salvage against turbidity and flow, and the limits that follow (Deriso 2011)."""
