"""State-space life-cycle models (Maunder and Deriso 2011), from study file to report."""
