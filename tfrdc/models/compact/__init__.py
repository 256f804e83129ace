"""`compact`: one small model for all rates, whose files decode alike on any machine."""
