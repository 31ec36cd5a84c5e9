"""What the earlier releases' state is made of."""

from typing import Any, Self

from retortline.messages.base import Message


class Value(Message):
    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)
