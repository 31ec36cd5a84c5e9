"""A service that acts on the plant state and the schedule."""

from collections.abc import Sequence

from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.outbound import Progress, Schedule
from retortline.runtime.leases.lease import Lease
from retortline.runtime.mirror import Mirror
from retortline.runtime.mqtt.bus import Received
from retortline.runtime.service import Service
from retortline.runtime.settings import Settings


class Follower(Service):
    def __init__(self, settings: Settings, lease: Lease) -> None:
        super().__init__(settings, lease)
        self.mirror = Mirror(settings, self.store)
        self.schedule: Schedule | None = None
        self._progress: Progress | None = None

    def subscriptions(self) -> Sequence[str]:
        return (topics.CHANGES, topics.SCHEDULE)

    def handle(self, message: Received) -> None:
        if message.topic == topics.CHANGES:
            self.mirror.hear(message.payload)
        elif message.topic == topics.SCHEDULE and message.payload:
            self.schedule = Schedule.model_validate_json(message.payload)

    def not_ready(self) -> str | None:
        if self.mirror.floor.head.plant != self.plant.digest:
            return "waiting for a state-aggregator with the same plant file"
        return super().not_ready()

    def report_progress(self, schedule: Schedule | None, settled: bool) -> None:
        if self.settings.clock == "topic":
            head = self.mirror.floor.head
            name = schedule.id if schedule else None
            progress = Progress(
                last=head.last, now=head.now, revision=head.revision, schedule=name, settled=settled
            )
            if progress != self._progress:
                self._progress = progress
                self.bus.publish(Outgoing(topics.progress(self.name), progress, retain=True))
