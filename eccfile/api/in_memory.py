"""`encode_bytes` and `decode_bytes`: containers that are held in memory."""

import io

from eccfile.api.decode import decode
from eccfile.api.encode import encode


def encode_bytes(
    data: bytes | bytearray | memoryview,
    *,
    code: str | None = None,
    redundancy: float | None = None,
) -> bytes:
    """Return a container that holds the data and its parity."""
    container = io.BytesIO()
    encode(io.BytesIO(memoryview(data)), container, code=code, redundancy=redundancy)
    return container.getvalue()


def decode_bytes(container: bytes | bytearray | memoryview) -> bytes:
    """Return the data of a container, repaired if need be, or raise UnrecoverableError."""
    data = io.BytesIO()
    decode(io.BytesIO(memoryview(container)), data)
    return data.getvalue()
