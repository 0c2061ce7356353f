"""Saving a search and continuing it. `file.py` is the format; `checkpointer.py` says when to save and what to trust."""
