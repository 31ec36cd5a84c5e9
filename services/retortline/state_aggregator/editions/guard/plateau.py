"""How long a plateau is proven to have held, and how densely it must be read."""

from collections.abc import Sequence
from statistics import median_low

from retortline.messages.base import minutes_between
from retortline.plant.guard_limits import GuardLimits
from retortline.state_aggregator.editions.guard.evidence import Evidence

LEAST_GAP_MINUTES = 3
INTERVALS_IN_A_GAP = 3
SLOWEST_LOGGER_MINUTES = 10
INTERVALS_FOR_A_HABIT = 3


def usual_interval(intervals: Sequence[float]) -> float | None:
    return median_low(intervals) if intervals else None


def allowed_gap_minutes(cycle: Evidence, limits: GuardLimits) -> float:
    """A logger may read less often on the plateau than before it, if it does so from the start."""
    if limits.reading_gap_minutes:
        return limits.reading_gap_minutes
    usual = cycle.usual_interval_minutes or 0
    if len(cycle.plateau_intervals) >= INTERVALS_FOR_A_HABIT:
        usual = max(usual, median_low(cycle.plateau_intervals))
    return max(LEAST_GAP_MINUTES, INTERVALS_IN_A_GAP * min(usual, SLOWEST_LOGGER_MINUTES))


def longest_gap_minutes(cycle: Evidence) -> float:
    """Without a believable reading, on a plateau that has ended."""
    if not cycle.temperature_up or not cycle.steam_off:
        return 0
    end = min(cycle.steam_off, cycle.lapse.at) if cycle.lapse else cycle.steam_off
    tail = minutes_between(cycle.last_reading_at or cycle.temperature_up, end)
    return max(cycle.longest_gap_minutes, tail)


def come_up_minutes(cycle: Evidence) -> float:
    """A clock is known to be off only from its second report, and was as far off at its first."""
    took = minutes_between(cycle.steam_on, cycle.temperature_up or cycle.steam_on)
    corrected = (cycle.skew_seconds - cycle.steam_on_skew_seconds) / 60
    return took - (max(0, corrected) if cycle.steam_on_skew_seconds else corrected)


def reported_minutes(cycle: Evidence) -> float:
    """By the phase reports. One that could not be read may have been the steam going off."""
    if not cycle.temperature_up or not cycle.steam_off:
        return 0
    end = cycle.steam_off
    if doubted_at := cycle.phase_doubted_at:
        end = min(end, max(doubted_at, cycle.last_reading_at or doubted_at))
    return max(0, minutes_between(cycle.settled_at or cycle.temperature_up, end))


def minutes_before_lapse(cycle: Evidence, limits: GuardLimits) -> float | None:
    """A lapse just before the `cooling` report is the cooling itself, polled a moment late."""
    if not cycle.lapse or not cycle.temperature_up:
        return None
    end = cycle.lapse.at
    if cycle.steam_off and minutes_between(end, cycle.steam_off) > limits.allowed_short_minutes:
        end = cycle.lapse.good_until
    return minutes_between(cycle.settled_at or cycle.temperature_up, end)
