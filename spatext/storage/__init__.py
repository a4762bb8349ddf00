"""The stored form of fits, which doc/format.rst defines."""

from spatext.storage._fit import read_fit, write_fit
