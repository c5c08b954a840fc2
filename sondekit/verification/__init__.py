"""A model scored against observations."""

from sondekit.verification.differences import compare, paired
from sondekit.verification.statistics import scores

__all__ = ["compare", "paired", "scores"]
