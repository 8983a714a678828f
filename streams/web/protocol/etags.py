"""Reads the entity tags that come back in If-Match and If-None-Match headers."""

import re

_COMPRESSION = re.compile(r"(?:-(?:gzip|zstd|br|deflate)){1,3}$")


def tags_in(header: str) -> set[str]:
    """Return a header's tags as the service gave them out, without their quotes.

    A proxy that compresses a reply alters its tag: nginx marks it as weak, and Caddy and Apache
    add the name of the compression. What the tag says of the content still holds.
    """
    tags = (tag.strip().removeprefix("W/").replace('"', "") for tag in header.split(","))
    return {_COMPRESSION.sub("", tag) for tag in tags}
