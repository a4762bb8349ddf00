"""The stored form of whole fits. doc/stored_form.rst defines it, field by field.

This package is private. Use ``to_json`` and :func:`spatext.from_json`.
"""

__all__: list[str] = []
