"""What the lessons' exercises use."""

from .answers import check

__all__ = ["check"]
