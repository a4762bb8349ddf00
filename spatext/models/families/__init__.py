"""The dependence models. `spatext.models` lists those that are for use."""

# ruff: noqa: F403

from spatext.models.families._base import *
from spatext.models.families._candidates import *
from spatext.models.families._compiled import *
from spatext.models.families._independent import *
from spatext.models.families._logistic import *
from spatext.models.families._max_stable import *
from spatext.models.families._mixture import *
from spatext.models.families._random_scale import *
from spatext.models.families._space_time import *
from spatext.models.families._student import *
