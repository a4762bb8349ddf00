"""The stored form of whole fits. doc/stored_form.rst defines it, field by field."""
