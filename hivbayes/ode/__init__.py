"""One compiled integrator, with exact gradients, for every family that needs one."""

from hivbayes.ode.formula import Formula
from hivbayes.ode.system import Accuracy, IntegrationError, System
from hivbayes.ode.tracing import maximum, minimum, normal_cdf

__all__ = ["Accuracy", "Formula", "IntegrationError", "System", "maximum", "minimum", "normal_cdf"]
