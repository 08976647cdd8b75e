"""Each exported file carries a digest of its own name and bytes.

So an export knows its unedited files from everything else, even if the manifest is lost or an earlier
export was interrupted. This guards against accidents; it is no signature.
"""

import hashlib
import re

BLANK = "psigrid-sha256:" + "0" * 64
"""Stands in a file, before any text of the user's, until the file is sealed."""

_SEAL = re.compile(rb"psigrid-sha256:[0-9a-f]{64}")


def sealed(file_name: str, content: bytes) -> bytes:
    blank = _SEAL.sub(BLANK.encode(), content, count=1)
    digest = hashlib.sha256(file_name.encode() + b"\0" + blank).hexdigest()
    return _SEAL.sub(f"psigrid-sha256:{digest}".encode(), blank, count=1)


def is_intact(file_name: str, content: bytes) -> bool:
    return _SEAL.search(content) is not None and sealed(file_name, content) == content
