"""Alarms as people see them: one for each cause, with what to do about it."""

from dataclasses import dataclass

from retortline.console.backend import Scene
from retortline.messages.outbound import Alarm, AlarmKind

_ADVICE: dict[str, tuple[AlarmKind, ...]] = {
    "Set the cart aside, and have a supervisor say what it holds.": (
        "unknown_product",
        "label_reused",
    ),
    "Find the cart, and scan it where it stands.": ("missed_scan",),
    "Set the cart aside, and answer the question on its retort's page.": (
        "unprocessed_cart",
        "custody_doubt",
    ),
    "Set these carts aside. A supervisor decides on each.": (
        "cycle_cut_short",
        "low_lethality",
        "unproven_cycle",
        "not_vented",
        "high_temperature",
        "cold_start",
        "late_message",
        "high_histamine",
        "on_hold",
    ),
    "Check the retort's steam and set point, and set its carts aside after the cycle.": (
        "low_temperature",
        "restore_f0",
    ),
    "Take the cart out before the steam goes on. If it is on, set the load aside.": ("wrong_load",),
    "Load these carts first. For a held one, call a supervisor.": ("wait_running_out",),
    "Start these carts now, and call the laboratory.": ("late_cart",),
    "Have the laboratory test these carts for histamine.": ("quarantine",),
    "Put a retort back in service, or stop that line.": ("stranded_cart",),
    "Call maintenance. The plan already does without it.": ("retort_down",),
    "Slow that line by hand.": ("throttle_ignored",),
    "Check that line and its scanner.": ("scanner_silent",),
    "Have that device's clock set.": ("wrong_clock",),
    "Review the cycle's record.": ("awaiting_review",),
    "Check the retort's timer.": ("long_plateau",),
    "Read the reference thermometer and record it, and call maintenance.": (
        "probe_fault",
        "sensor_silent",
    ),
    "Open Devices or Signals to see what is wrong, and call the controls engineer.": (
        "unreadable_report",
        "device_fault",
    ),
    "Give it on the retort's page.": ("initial_needed", "vent_needed", "product_needed"),
    "Keep the steam on until then. The load is held unless you do.": ("hold_longer",),
    "Check the retort's air pressure, and set its carts aside after the cycle.": ("low_pressure",),
    "Check the boiler, and start no more retorts until the steam is back.": (
        "steam_weakening",
        "long_come_up",
    ),
    "Give the time of thawing on the supervisor's page.": ("thawing_unknown",),
    "Confirm the line's product on the scan page.": ("change_unconfirmed",),
    "Correct the file. The last good one stands.": ("bad_work_orders", "bad_plant_file"),
    "Do not go by that panel. Take the order from the retort's page.": ("order_not_shown",),
    "Check every cart and hold against the floor, and then confirm the floor.": (
        "store_went_back",
    ),
    "Call whoever runs Retortline, and check the floor for scans that are missing.": ("data_lost",),
    "Call whoever runs Retortline.": (
        "solver_failed",
        "no_schedule",
        "event_set_aside",
        "connection_taken",
        "store_refilled",
        "store_unusable",
        "file_rebuilt",
    ),
}
ADVICE = {kind: advice for advice, kinds in _ADVICE.items() for kind in kinds}


@dataclass(frozen=True)
class ShownAlarm:
    first: Alarm
    carts: tuple[str, ...]
    """Of all the alarms of its cause."""

    @property
    def advice(self) -> str:
        return ADVICE[self.first.kind]


def shown_alarms(scene: Scene, shelved: bool = False) -> list[ShownAlarm]:
    """The critical ones first, and then the newest."""
    causes: dict[str, list[Alarm]] = {}
    for alarm in sorted(scene.floor.alarms.values(), key=lambda each: (each.at, each.id)):
        if alarm.is_shelved_at(scene.now) == shelved:
            causes.setdefault(alarm.cause or alarm.id, []).append(alarm)
    shown = [
        ShownAlarm(alarms[0], tuple(sorted({each.cart for each in alarms if each.cart})))
        for alarms in reversed(causes.values())
    ]
    return sorted(shown, key=lambda each: each.first.severity)
