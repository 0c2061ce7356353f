"""The general relaxation, which bounds any `Model`."""
