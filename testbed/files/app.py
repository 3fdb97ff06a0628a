"""A request's `app`: the program that serves it on each replica's host. Nothing here runs it."""

import base64
import os
import re
import shlex
import string
import sys
from collections.abc import Iterator
from operator import not_
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Literal, Self
from urllib.parse import quote

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from testbed.files.fields import AnyCase, Count, FileModel, Misfit, Name, OneOrMany, Whole
from testbed.files.messages import other_file, shown
from testbed.files.rates import Down
from testbed.files.redundancy import policy_named
from testbed.files.tree import Keys

ECHO_PORT = 7
MOST_CARRIED_BYTES = 8 << 20
WORKING_FOLDER = "/testbed/files"
"""Where a program finds the files from beside the scenario."""
SYSTEM_FOLDERS = ("/bin", "/sbin", "/lib", "/lib32", "/lib64", "/usr", "/opt", "/nix", "/etc")
"""What it sees of the machine, besides Python and the folders on PATH."""
_LINK_PORT = 4789
_MOST_PAYLOAD_BYTES = 65_507


def _words(value: object) -> object:
    try:
        words = shlex.split(value) if isinstance(value, str) else value
    except ValueError as error:
        raise ValueError(f"{str(error).lower()}. Check its quotes, or list its words.") from None
    if isinstance(words, list | tuple) and any("\0" in str(word) for word in words):
        raise ValueError("it holds a null character. Remove it.")
    return words


Words = Annotated[tuple[str, ...], BeforeValidator(_words, json_schema_input_type=str | list[str])]


def printable(text: str) -> str:
    """Escaped, so that a file cannot hide a part of its command from a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _inside(path: str) -> str:
    parsed = PurePosixPath(path)
    if parsed.is_absolute() or ".." in parsed.parts or not parsed.parts:
        raise ValueError(f"{shown(path)} is no file below the scenario's folder. Move it there.")
    return str(parsed)


RelativePath = Annotated[str, AfterValidator(_inside)]


class CarriedFile(FileModel):
    """A file from beside the scenario, which travels with it."""

    path: RelativePath
    base64: Annotated[str, Field(pattern="^[A-Za-z0-9+/]*=*$")]

    @property
    def content(self) -> bytes:
        return base64.b64decode(self.base64 + "==")


class ReplyId(FileModel):
    """The bytes of a UDP payload that a reply repeats from its question."""

    offset: Annotated[Whole, Field(le=240)] = 0
    bytes: Annotated[Count, Field(le=16)]


def _hex(text: str) -> str:
    digits = re.sub(r"0x|[\s:,]", "", text.lower())
    if not re.fullmatch("([0-9a-f]{2})+", digits):
        raise ValueError(f'{shown(text)} is not bytes in hex. Write pairs of digits: "12 ab".')
    return digits


def _url_path(text: str) -> str:
    if not text.startswith("/"):
        raise ValueError(f"{shown(text)} is no path on the app. Begin it with /, as in /health.")
    return quote(text, safe=string.punctuation)


_Text = Annotated[str, Field(min_length=1)]
_Hex = Annotated[str, AfterValidator(_hex)]


class AppProbe(FileModel):
    """The question by which campaigns and `verify` tell whether the app serves."""

    send: _Text | None = None
    """Text to send, in one datagram or on a new connection."""
    send_hex: _Hex | None = None
    """The same, as bytes in hex."""
    get: Annotated[str, AfterValidator(_url_path)] | None = None
    """The path of an HTTP GET. Its answer is a whole response with a status from 200 to 399."""
    expect: _Text | None = None
    """Text that the answer must hold. Without it, any reply will do."""
    expect_hex: _Hex | None = None
    """The same, as bytes in hex."""

    @property
    def payload(self) -> bytes:
        return (self.send or "").encode() + bytes.fromhex(self.send_hex or "")

    @property
    def expected(self) -> bytes:
        return (self.expect or "").encode() + bytes.fromhex(self.expect_hex or "")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if sum(map(bool, (self.send, self.send_hex, self.get))) != 1:
            raise ValueError("give exactly one of `send`, `send_hex` and `get`.")
        if self.expect and self.expect_hex:
            raise Misfit("`expect` already says what the answer holds. Keep one.", "expect_hex")
        if len(self.payload) > _MOST_PAYLOAD_BYTES:
            raise ValueError(f"the question is past the limit of {_MOST_PAYLOAD_BYTES:,} bytes.")
        return self


class App(FileModel):
    """What serves a request on each of its hosts. With no `command` or `image`, it is an echo."""

    command: Words = ()
    """{address}, {request}, {host} and {port} are filled in. No shell reads it."""
    image: Name | None = None
    """A container image that is on the machine. Without `command`, its own command runs."""
    port: Annotated[Count, Field(le=65535)]
    protocol: Annotated[Literal["udp", "tcp"], AnyCase] = "udp"
    reply_id: ReplyId | None = None
    """Needed with `duplicate`, to tell the replicas' replies to one question from the next."""
    probe: AppProbe | None = None
    """Without it, only the paths are measured, and no verdict is `met`."""
    user: Annotated[Literal["nobody", "root"], AnyCase] = "nobody"
    """`root` is for an image that does not start otherwise."""
    files: Annotated[tuple[RelativePath, ...], OneOrMany] = ()
    """Files and folders beside the scenario that it reads, besides those that `command` names."""
    failure: Down = Field(default=0.0, exclude_if=not_)
    """The probability that one replica's program is down, or its MTBF and MTTR."""
    carried: SkipJsonSchema[tuple[CarriedFile, ...]] = ()

    @property
    def is_echo(self) -> bool:
        return not (self.command or self.image)

    @property
    def asked_with(self) -> AppProbe | None:
        echoed = "is anyone there?"
        return self.probe or (AppProbe(send=echoed, expect=echoed) if self.is_echo else None)

    def __str__(self) -> str:
        if self.is_echo:
            return "the built-in echo"
        command = printable(shlex.join(self.command))
        image = f" in the image {self.image}" if self.image else ""
        return f"{command or 'its own command'}{image} (as {self.user})"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.user == "root" and not self.image:
            raise Misfit("only an `image` may run as root. Ports below 1024 need none.", "user")
        if (self.protocol, self.port) == ("udp", _LINK_PORT):
            raise Misfit(f"UDP port {_LINK_PORT} carries the redundant link. Use another.", "port")
        if self.protocol == "udp" and self.probe and self.probe.get:
            raise Misfit("HTTP needs `protocol: tcp`. Set that, or use `send`.", "probe", "get")
        if self.protocol == "tcp" and self.reply_id:
            raise Misfit("it is for UDP only. Remove it.", "reply_id")
        return self

    def check_policy(self, redundancy: str) -> None:
        if policy_named(redundancy).one_path_at_a_time:
            return
        if self.protocol == "tcp":
            cause = (
                "a TCP app cannot use `redundancy: duplicate`, the default: each replica would "
                "answer a connection with sequence numbers of its own. Use `standby` or `core`."
            )
            raise Misfit(cause, "app", "protocol")
        if not (self.reply_id or self.is_echo):
            cause = (
                "with `redundancy: duplicate` every replica replies, so `reply_id` must say which "
                "bytes tie a reply to its question: {offset: 0, bytes: 2} for DNS, "
                "{offset: 2, bytes: 2} for CoAP. Give it, or use `standby`."
            )
            raise Misfit(cause, "app")


def _read_app(value: Any) -> Any:
    if isinstance(value, str):
        if value.strip().lower() != "echo":
            raise ValueError(
                f"{shown(value)} is no built-in app. Write `echo`, or give `command` and `port`."
            )
        return {"port": ECHO_PORT}
    if not isinstance(value, Keys):
        return value
    if not (value.get("command") or value.get("image")):
        raise ValueError("give a `command` or an `image`, or write `app: echo`.")
    return with_carried(value)


def with_carried(value: Keys) -> dict[str, Any]:
    """The keys of a program, and the files that its `command` and `files` name."""
    if "carried" in value:
        return value
    try:
        words = _words(value.get("command"))
    except ValueError as error:
        raise Misfit(str(error), "command") from None
    listed = value.get("files") or []
    folder = value.path.parent
    written = [str(word) for word in words] if isinstance(words, list | tuple) else []
    carried = carry(
        folder,
        [_rebased(word, folder, "") for word in written],
        list(map(str, listed if isinstance(listed, list) else [listed])),
    )
    keys = {key: each for key, each in value.items() if each is not None}
    if (command := [_rebased(word, folder, f"{WORKING_FOLDER}/") for word in written]) != written:
        keys["command"] = command
    return {**keys, "carried": carried}


def _rebased(word: str, folder: Path, base: str) -> str:
    """Lead an absolute path into the scenario's folder, as FILE or --option=FILE, to its copy."""
    option, sign, name = ("", "", word) if word.startswith("/") else word.partition("=")
    if not (name.startswith("/") and _exists(Path(name))):
        return word
    path, folder = Path(name).resolve(), folder.resolve()
    if folder not in path.parents or _is_in_sight(Path(name), path):
        return word
    if not (path.is_file() or any(path.glob("*"))):  # such as a device, of which there is no copy
        return word
    return f"{option}{sign}{base}{path.relative_to(folder)}"


def _is_in_sight(written: Path, real: Path) -> bool:
    """Whether a program can open it where it is, as one of a virtual environment in that folder."""
    shown = (*SYSTEM_FOLDERS, sys.prefix, *os.environ.get("PATH", "").split(":"))
    is_shown = any(each != "/" and Path(each) in written.parents for each in shown)
    return is_shown and bool(real.stat().st_mode & 0o004)


AppOrEcho = Annotated[App, BeforeValidator(_read_app, json_schema_input_type=App | Literal["echo"])]


def carry(folder: Path, words: list[str], listed: list[str]) -> tuple[CarriedFile, ...]:
    """The `listed` files and folders, and those that a word names, as FILE or as --option=FILE."""
    named = dict.fromkeys(listed, "files")
    for name in listed:
        if not _exists(folder / name):
            cause = f"no file {shown(name)} beside this one. {other_file(folder / name)}"
            raise Misfit(cause, "files")
    for name in (part for word in words for part in (word, word.partition("=")[2])):
        # An absolute path that is left is the machine's or the image's own.
        if PurePosixPath(name).parts and not name.startswith("/") and _exists(folder / name):
            named.setdefault(name, "command")
    found: dict[str, CarriedFile] = {}
    size = 0
    for name, key in named.items():
        try:
            for file in _files_at(folder, _inside(name)):
                if (path := file.relative_to(folder).as_posix()) in found:
                    continue
                if (size := size + file.stat().st_size) > MOST_CARRIED_BYTES:
                    raise ValueError(
                        f"with {shown(name)}, its files are past the limit of "
                        f"{MOST_CARRIED_BYTES >> 20} MB. Put large ones in an `image`."
                    )
                text = base64.b64encode(file.read_bytes()).decode()
                found[path] = CarriedFile(path=path, base64=text)
        except ValueError as error:
            raise Misfit(str(error), key) from None
        except OSError as error:
            raise Misfit(f"cannot read {error.filename}: {error.strerror}.", key) from None
    return tuple(found.values())


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):  # a word that is too long for a file's name
        return False


def _files_at(folder: Path, name: str) -> Iterator[Path]:
    """Root may be reading someone else's scenario, so no link may lead out of its folder."""
    start = folder / name
    for path in sorted(start.rglob("*")) if start.is_dir() else [start]:
        if not path.resolve().is_relative_to(folder.resolve()):
            written = shown(path.relative_to(folder).as_posix())
            raise ValueError(f"{written} leads out of the scenario's folder. Copy it there.")
        if path.is_file():
            yield path
