import math

import pytest

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.tables import read_table


def table_of(tmp_path, text):
    (tmp_path / "summary.csv").write_text(text)
    return read_table(tmp_path / "summary.csv", ["request", "sent", "pdr"])


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        ("sent,pdr\n1.250,1", 1.25),
        ('sent,pdr\n"1,250",0.5', 1250),
        ('sent,pdr\n"1,250","0,5"', 1.25),
        ("sent;pdr\n1.250;0,5", 1250),
        ("sent;pdr\n1,250;0,5", 1.25),
        ("sent;pdr\n1.250;0.5", 1.25),
        ("sent;pdr\n1.250,5;1", 1250.5),
        ("sent;pdr\n1\u202f250;1", 1250),
        ("sent;pdr\n1'250.5;1", 1250.5),
        ("sent;pdr\n99,999%;1", 0.99999),
        ("sent,pdr\ninf,1", math.inf),
        ("sent,pdr\nNaN,1", None),
        ("sent,pdr\n,1", None),
    ],
)
def test_the_files_other_numbers_settle_what_a_mark_means(tmp_path, text, sent):
    table = table_of(tmp_path, text)
    assert table.number(table.rows[0], "sent") == sent


@pytest.mark.parametrize(
    "text",
    [
        'sent,pdr\n"1,250",1',
        "sent;pdr\n1.250;1",
        "sent;request\n1,250;1.1",
        "sent;pdr;x\n1,250;.5;0,5",
    ],
)
def test_a_mark_that_nothing_settles_is_refused(tmp_path, text):
    table = table_of(tmp_path, text)
    with pytest.raises(InputError, match=r"line 2: sent: .* could mean 1.25 or 1250"):
        table.number(table.rows[0], "sent")


def test_lines_count_titles_blanks_and_cells_with_line_breaks(tmp_path):
    table = table_of(tmp_path, 'Run 7\n\nRequest,PDR,My Note\n\na,1,"x\ny"\n\'=b,1\n')
    assert table.columns == ("request", "pdr", "my_note")
    assert [(row.line, table.text(row, "request")) for row in table.rows] == [(5, "a"), (7, "=b")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,1\nb,2", "found no header"),
        ("request,pdr\na,1\nAverage,1", "line 3: 'Average' looks like a row of sums"),
        ("sent\n" + "1\n" * (limits.TABLE_ROWS + 1), "limit of 200,000 rows"),
        ("sent" + "," * limits.TABLE_COLUMNS, "limit of 1,000 columns"),
    ],
    ids=["header", "sums", "rows", "columns"],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, text)
