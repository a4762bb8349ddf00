"""Carry a fit to places with no station, and score it there."""

from spatext.prediction._conditional import conditional_chance, krige, score_correlation
from spatext.prediction._events import Condition, Passing, origins_of, per_place
from spatext.prediction._given import check_given, simulate_given
from spatext.prediction._held_out import check_weight, match_times, rank_scores
from spatext.prediction._score import (
    density_score,
    quantile_score,
    tail_class_score,
    weigh_values,
)
