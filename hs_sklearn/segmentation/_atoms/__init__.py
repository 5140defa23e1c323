"""Dynamic clustering of Gaussian atoms, after Tang, Li, Qiu and Park."""
