import pytest

from testbed.errors import InputError
from testbed.files.scenario import Request
from testbed.files.scenario_sites import Host
from testbed.files.scenario_tables import read_entries


@pytest.mark.parametrize(
    ("model", "columns", "key"),
    [
        (Host, "software,software_failure", "failure.software"),
        (Host, "failure,machine", "failure.machine"),
        (Host, "machine,failure", "failure.machine"),
        (Host, "latitude,lat", "lat"),
        (Request, "misses,detect_misses", "detect.misses"),
        (Request, "slice,sst", "slice.sst"),
        (Request, "sd,slice", "slice.sd"),
    ],
)
def test_two_columns_for_one_value_are_refused(tmp_path, model, columns, key):
    file = tmp_path / "table.csv"
    header = f"name,cpu,ram_gb,uplink_mbps,downlink_mbps,availability,{columns}"
    file.write_text(f"{header}\na,1,1,1,1,0.9,1,1\n")
    with pytest.raises(InputError, match=f"line 2: .* another column also gives `{key}`"):
        read_entries(file, model)
