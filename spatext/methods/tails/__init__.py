"""How the dependence changes with rarity: a check, a fit, and whether it lasts."""

from spatext.methods.tails._check import TailCheck, fading, tail_check
from spatext.methods.tails._class import (
    DependenceClass,
    curves_of,
    dependence_class,
    sentences_of,
)
