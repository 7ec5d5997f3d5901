"""Mixed models for repeated measures: a mean per visit and arm, and a patterned covariance."""

from repmeas.mixed._fit import MAX_MODEL_VISITS, fit_mixed, require_few_visits
from repmeas.mixed._fit import MAX_MODEL_VISITS as MAX_VISITS
from repmeas.mixed._model import JointTest, MixedModel
from repmeas.mixed._problem import MAX_SIZE

__all__ = [
    "MAX_MODEL_VISITS",
    "MAX_SIZE",
    "MAX_VISITS",
    "JointTest",
    "MixedModel",
    "fit_mixed",
    "require_few_visits",
]
