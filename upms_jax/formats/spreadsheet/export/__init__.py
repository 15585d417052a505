"""Writing a plant as tables."""
