"""One compiled integrator, with exact gradients, for every family that needs one."""

from hivbayes.ode.system import Accuracy, IntegrationError, System
from hivbayes.ode.tracing import maximum, minimum

__all__ = ["Accuracy", "IntegrationError", "System", "maximum", "minimum"]
