"""What users supply: parameters, scenarios, tables, solver profiles and formulation files."""
