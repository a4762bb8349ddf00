"""Numbers that sum up a field, whose law an estimator's ``predict_risk`` gives."""

# The names that `__all__` leaves out are for the layers above, and are private.

from spatext.risk._chart import chart, local_periods
from spatext.risk._check import risk_check
from spatext.risk._hazard import Hazard
from spatext.risk._results import Risk
from spatext.risk._storms import Storms
from spatext.risk._summaries import Count, Custom, Maximum, Minimum, Total

__all__ = ["Count", "Custom", "Maximum", "Minimum", "Total"]
