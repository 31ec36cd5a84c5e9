"""Field types of the plant file, which messages share."""

from datetime import UTC, datetime, time
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field

from retortline.inputs.fields import Minutes, Number, Whole


def _in_utc(moment: datetime) -> datetime:
    if not 1970 <= moment.year <= 9000:
        raise ValueError("the year must be from 1970 to 9000")
    return moment.astimezone(UTC)


def _time_of_day(given: Any) -> Any:
    if isinstance(given, time):
        return given
    if not isinstance(given, str):
        raise ValueError('should be a time of day, such as "13:30"')
    return "00:00" if given.strip() in ("24:00", "24:00:00") else given.strip().zfill(5)


Positive = Annotated[Minutes, Field(gt=0)]
Count = Annotated[Whole, Field(ge=1, le=1_000_000)]
Pace = Annotated[Number, Field(ge=0.01, le=1440)]
Time = Annotated[AwareDatetime, AfterValidator(_in_utc)]
TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]
