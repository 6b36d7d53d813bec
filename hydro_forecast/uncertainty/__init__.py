"""How far off a forecast may be, from the same model's earlier errors."""
