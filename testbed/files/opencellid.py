"""OpenCelliD's exports, which come compressed, may have no header, and list whole countries."""

import gzip
import re
import zlib
from collections.abc import Collection
from pathlib import Path

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.messages import at

HEADER = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,signal"
_START = re.compile(rb"radio,mcc,net,area,cell,|(GSM|UMTS|LTE|NR|CDMA|NBIOT)(,\d+){4},")
_FILTERED_ABOVE_BYTES = 2**20


def lacks_header(text: str) -> bool:
    return bool(re.match(r'\s*"?(GSM|UMTS|LTE|NR|CDMA|NBIOT)"?([,;\t] ?"?\d+"?){4}', text))


def rows_in_use(path: Path, names: Collection[str]) -> str | None:
    """Of a large or compressed export, the text with all other cells' lines left empty.

    None for any other file.
    """
    ids = {re.split("[#-]", name)[-1].encode() for name in names} | {b"cell"}
    packed = path.suffix.lower() == ".gz"
    if not names or not path.is_file():
        return None
    try:
        if not packed and path.stat().st_size <= _FILTERED_ABOVE_BYTES:
            return None
        with gzip.open(path) if packed else path.open("rb") as file:
            if not _START.match(first := file.readline(1000)):
                return None
            kept = bytearray(first)
            while line := file.readline(1000):
                kept += line if ids.intersection(line.split(b",", 5)[4:5]) else b"\n"
                if len(kept) > 8 * limits.FILE_BYTES:
                    raise InputError(at(path, None, "this has more rows than the world has cells."))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(at(path, None, f"cannot be read: {error}.")) from None
    return kept.decode(errors="replace").replace("\r", "")
