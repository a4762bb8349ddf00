"""Check the values of any reader for codes, running totals and false zeros."""

from spatext.io.screening._amounts import check_amounts
from spatext.io.screening._fill_values import (
    check_packing,
    mask_codes,
    mask_variable,
    suspect_codes,
)
