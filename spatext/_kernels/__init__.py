"""Compiled loops over plain arrays. They know no model class."""
