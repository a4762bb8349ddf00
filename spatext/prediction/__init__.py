"""Carry a fitted model and its margins to places with no station."""
