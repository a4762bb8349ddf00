"""Optimise, estimate uncertainty, test, and hold results."""
