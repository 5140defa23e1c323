"""Every published figure, and the training of the shipped models."""
