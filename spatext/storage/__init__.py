"""The stored form of models and fits, which doc/stored_form.rst defines."""

from spatext.storage._fit import fit_to_json, from_json
