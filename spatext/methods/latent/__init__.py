"""The Bayesian model whose GEV parameters are Gaussian fields."""

from spatext.methods.latent._estimator import LatentVariableGEV
