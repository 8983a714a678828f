"""Defines the message on the rejects topic."""

import base64
from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field

from models.errors import InputError


class Reject(BaseModel):
    """A message, or a value from one, that was not priced."""

    reason: str = Field(description="The value, the cause and the fix.")
    code: str = Field(description="A stable label for the cause, such as `bad_mpan`.")
    topic: str = Field(description="The topic it came from, and is replayed to.")
    partition: int | None = Field(description="Null for a value that pricing held back.")
    offset: int | None
    item: int | None = Field(
        default=None,
        description="If the record was an array of DIP messages, the position from 1 of the one "
        "at fault. The value is then that message alone.",
    )
    timestamp: datetime = Field(description="The original record's, which a replay keeps.")
    key_base64: str | None
    value_base64: str = Field(
        description="The original bytes. A schema id that came in a header is put in front."
    )
    value_text: str = Field(
        description="Their first 1,000, as text, for reading. Avro is shown as JSON."
    )
    truncated: bool = Field(description="Too large to copy whole: fetch it by its offset.")

    @classmethod
    def of(
        cls,
        error: InputError,
        value: bytes,
        *,
        topic: str,
        timestamp: datetime,
        key: bytes | None = None,
        partition: int | None = None,
        offset: int | None = None,
        item: int | None = None,
        keep_bytes: int = 2_000_000,
        text: bytes = b"",
    ) -> Self:
        """Build the reject for a record whose `value` was refused with `error`.

        Only the first `keep_bytes` of the value are copied. Pass `text` to give a readable version
        of a value that is not text itself, such as Avro.
        """
        return cls(
            reason=str(error),
            code=error.reason,
            topic=topic,
            partition=partition,
            offset=offset,
            item=item,
            timestamp=timestamp,
            key_base64=None if key is None else base64.b64encode(key[:1000]).decode(),
            value_base64=base64.b64encode(value[:keep_bytes]).decode(),
            value_text=(text or value)[:1000].decode(errors="replace"),
            truncated=len(value) > keep_bytes,
        )

    @property
    def value(self) -> bytes:
        return base64.b64decode(self.value_base64)
