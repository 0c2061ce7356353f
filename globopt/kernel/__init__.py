"""The search. It knows no problem class and no shape; start reading at `search.py`."""
