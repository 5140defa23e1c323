"""Adaptive fuzzy inference, after Ahmad, Ali and Khan."""
