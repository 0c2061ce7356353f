"""The relaxation `intervals`: bounds on a box from ranges and derivatives alone, for models without constraints."""
