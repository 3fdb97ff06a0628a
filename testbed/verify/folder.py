"""The folder that `verify --out` writes, and that `plot` opens without a lab."""

import json
from functools import partial
from pathlib import Path

from measurements.record.model import RecordError
from testbed.errors import InputError
from testbed.files.outputs import claim_folder, hand_over, write_atomically
from testbed.notices import notice
from testbed.verify import record, words
from testbed.verify.replay import judge_record
from testbed.verify.result import FORMAT_VERSION, Verification

FILE = "verify.json"


def store(result: Verification, folder: Path | str) -> list[Path]:
    """Returns the files that a person would open."""
    folder = Path(folder)
    if result.record:
        result.record.write(folder)
    write_atomically(folder / FILE, result.to_json() + "\n")
    write_atomically(folder / "junit.xml", words.junit(result))
    return [folder / FILE, *_draw(result, folder)]


def holds_verification(path: Path) -> bool:
    return (path / FILE).is_file() or (path.name == FILE and path.is_file())


def read_verification(path: Path | str) -> Verification:
    file = Path(path) / FILE if Path(path).is_dir() else Path(path)
    try:
        stored = json.loads(file.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{file} is from a newer upf-testbed. Upgrade to open it.")
        return Verification.model_validate(stored)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} is damaged. Restore it, or run `testbed verify` again.") from None


def redraw(source: Path, out: Path | None = None, force: bool = False) -> list[Path]:
    result, own = read_verification(source), source if source.is_dir() else source.parent
    if (own / record.FILE).is_file():
        try:
            stored, result = result, judge_record(record.read_record(own))
        except RecordError as error:
            raise InputError(f"{error} Restore it, or run `testbed verify` again.") from None
        result.advice = stored.advice
        if result != stored:
            notice(f"judged again from its record, the result is not the one in {own / FILE}")
    elif any(each.verdicts for each in result.requests):
        notice(f"{own} has no {record.FILE}, so the result is drawn without being judged again")
    in_place = out is None or out.resolve() == own.resolve()
    folder = out or own
    if not in_place and (holds_verification(folder) or (folder / "run.json").exists()):
        raise InputError(f"{folder} holds other results. Choose another folder.")
    return _draw(result, claim_folder(folder, overwrite=force or in_place))


def _draw(result: Verification, folder: Path) -> list[Path]:
    from measurements.report.html import write_page
    from measurements.report.pictures import draw_all
    from testbed.verify import causes_picture, picture
    from testbed.verify.designs import words as advised

    names = [result.scenario, *(each.request for each in result.requests)]
    names += [name for state in result.states for name in state.failed]
    names += [crash.target for crash in result.crashes]
    signature = f"Measured on {result.stack}, {result.runtime} runtime"
    drawings = {"failures": picture.draw, "causes": causes_picture.draw}
    drawn = draw_all({n: partial(f, result) for n, f in drawings.items()}, folder, signature, names)
    page = folder / "report.html"
    values = {"result": result, "words": words, "drawn": drawn["failures"]}
    values |= {"shown": picture.shown_requests(result), "left_out": picture.left_out(result)}
    values |= {"causes": drawn.get("causes"), "causes_caption": causes_picture.caption(result)}
    values |= {"advised": advised}
    write_page(page, __package__, "page.html", **values)
    hand_over(folder)
    return [*(each.png for each in drawn.values()), page]
