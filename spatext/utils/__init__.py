"""Types, checks of arguments, messages and the machine, for every layer."""

from spatext.utils._arguments import (
    check_alpha,
    check_choice,
    check_count,
    check_flag,
    check_generator,
    check_level,
    check_unique,
    is_count,
    warn_of_mild_level,
)
from spatext.utils._json import Codec, FormatError, dump, parse, reading
from spatext.utils._markup import escaping
from spatext.utils._messages import (
    Doubt,
    hold_warnings,
    listing,
    release_warnings,
    show,
    stations_named,
    warn,
)
from spatext.utils._runtime import (
    Runner,
    batches,
    cached_property,
    fits_in_memory,
    one_blas_thread,
    require_memory,
    require_time,
    sending_data,
)
from spatext.utils._state import State, Storable
from spatext.utils._summary import make_summary
from spatext.utils._test_result import TestResult, hotelling_pvalue, weighted_pvalue
from spatext.utils._typing import Booleans, Floats, Integers, Seed
