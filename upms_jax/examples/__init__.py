"""Example data that ships with the package."""

from pathlib import Path


def plant_path() -> Path:
    """The folder of CSV files of an invented juice and smoothie plant: 40 orders on 5 filling lines."""
    return Path(__file__).with_name("plant")
