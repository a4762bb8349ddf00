"""The Bayesian model whose GEV parameters are Gaussian fields."""

from spatext.methods.latent._estimator import LatentVariableGEV
from spatext.methods.latent._fields import check_correlation
from spatext.methods.latent._results import mixing_fault
