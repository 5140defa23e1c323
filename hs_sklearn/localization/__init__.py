"""Estimators that tell heart sound from the rest, on any feature."""
