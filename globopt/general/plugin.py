"""The parts and the method `general`, for every class that states itself as a model."""
