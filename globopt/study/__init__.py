"""Comparative studies."""
