"""The stored form of models and fits, which doc/format.rst defines."""

from spatext.storage._fit import from_json, model_from_json, to_json
from spatext.utils import text_format

text_format.write, text_format.read_model = to_json, model_from_json
