"""Finds which of globopt's classes a general model belongs to. It knows their file formats, and nothing else."""

__all__: list[str] = []
