"""One slice, as each program spells it between the braces of a YAML mapping."""

from testbed.files.slices import Slice


def for_core(s_nssai: Slice) -> str:
    return f"sst: {s_nssai.sst}" + (f', sd: "{s_nssai.sd}"' if s_nssai.sd else "")


def for_ran(s_nssai: Slice) -> str:
    """UERANSIM reads an SD as decimal unless it starts with 0x."""
    return f"sst: {s_nssai.sst}" + (f", sd: 0x{s_nssai.sd}" if s_nssai.sd else "")
