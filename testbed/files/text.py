"""From a file's bytes to its text: the one place that knows about encodings."""

import codecs
import re
from pathlib import Path

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.messages import at


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(at(path, None, f"{error.strerror}.")) from None
    return re.sub(r"\r\n?", "\n", codecs.decode(data, "utf-8-sig"))
