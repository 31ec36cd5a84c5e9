"""What a plant file leaves to trust, where the guard could ask for evidence."""

from collections.abc import Iterator

from retortline.plant.guard_limits import GuardLimits
from retortline.plant.model import Plant

MOST_NAMED = 8


def _named(retorts: list[str]) -> str:
    return ", ".join(retorts[:MOST_NAMED]) + " and others" * (len(retorts) > MOST_NAMED)


def lax_choices(plant: Plant) -> Iterator[str]:
    if not plant.hears_retorts:
        yield 'wired = "scanners" proves no process: carts leave as unchecked'
        return
    guard, reporting = plant.guard, [r for r in plant.retorts if r.phases != "derived"]
    if retorts := [r.id for r in reporting if r.readings != "required"]:
        yield f'{_named(retorts)}: may pass a load with no readings; set readings = "required"'
    if retorts := [r.id for r in reporting if not r.reports_cooling]:
        yield f"{_named(retorts)}: may have the plateau's end assumed; set reports_cooling = true"
    if not guard.review_before_release:
        yield "carts leave before their record is reviewed; set guard.review_before_release = true"
    if plant.has_carts and not guard.exit_scans_required:
        yield "carts may leave without a scan at the exit; set guard.exit_scans_required = true"
    if plant.has_carts and "histamine_limit_mg_per_kg" not in guard.model_fields_set:
        yield "the histamine limit is the EU's by default; choose guard.histamine_limit_mg_per_kg"
    for key, usual in GuardLimits():
        if key.startswith("allowed_") and getattr(guard, key) > usual:
            yield f"guard.{key} is above {usual:g}, which needs your process authority's approval"
