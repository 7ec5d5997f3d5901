"""Summary statistics for repeated measures in clinical trials."""

from repmeas.estimate import Estimate
from repmeas.trial import Trial

__all__ = ["Estimate", "Trial"]
