"""The plan and the solver's work, for Prometheus."""

import math

from prometheus_client import Counter, Gauge, Histogram

from retortline.optimizer.core import Decision

PLAN_TIME = Gauge("retortline_plan_timestamp_seconds", "When the last plan was published")
PLAN_AGE = Gauge("retortline_plan_age_seconds", "Age of the last plan, on the plant's clock")
SOLVE = Histogram(
    "retortline_solve_seconds", "Time for a replan", buckets=(0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30)
)
GAP = Gauge("retortline_plan_gap_ratio", "Share of the plan's makespan above its lower bound")
SLACK = Gauge("retortline_slack_seconds", "Total lateness of the plan")
AT_RISK = Gauge("retortline_slack_carts", "Carts in the slack alert")
RATE = Gauge("retortline_throttle_rate_ratio", "The rate asked of each line", ["line"])
WAIT_ERROR = Gauge("retortline_wait_error_seconds", "Mean error of the carts' predicted waits")
TRUST = Gauge(
    "retortline_late_over_predicted_ratio", "Late carts over those predicted, smoothed, up to 2"
)
MARGIN = Gauge("retortline_pacing_seconds", "The margins that the plant has chosen", ["margin"])
CROWD = Gauge("retortline_pacing_most_beside", "The most come-ups that a start may join")
FAILURES = Counter("retortline_solver_failures", "Replans in which the solver crashed or hung")
REPLANS = Counter("retortline_replans", "Replans, by what set them off", ["reason"])


def show(decision: Decision) -> None:
    schedule = decision.standing.schedule
    PLAN_TIME.set_to_current_time()
    SLACK.set(60 * schedule.lateness)
    AT_RISK.set(len(decision.slack.late))
    GAP.set(decision.gap)
    record = decision.standing.carryover.record
    WAIT_ERROR.set(60 * record.mean_error_minutes)
    TRUST.set(record.trust)
    if pacing := schedule.pacing:
        MARGIN.labels("due").set(60 * pacing.due_minutes)
        MARGIN.labels("last_call").set(60 * pacing.last_call_minutes)
        CROWD.set(math.inf if pacing.most_beside is None else pacing.most_beside)
    for line, throttle in decision.throttles.items():
        RATE.labels(line).set(throttle.rate)
