import pytest

from testbed.lab.faults import heal
from tests.traffic import Stream, site_of


@pytest.mark.lab
def test_a_udm_that_reports_a_full_pool_is_restarted_once_and_no_packet_is_lost(real_lab):
    with site_of(real_lab) as site, Stream(real_lab, rate_hz=200) as stream:
        first = site.program("udm")
        assert not heal(real_lab).restarted
        with site.log("udm").open("a") as log:  # filling the pool for real takes six minutes
            log.write("ERROR: Maximum number of SDM Subscriptions [344] reached\n")
        assert [heal(real_lab).restarted for _ in range(2)] == [["udm"], []]
        assert site.program("udm") not in (first, None)
        stream.send_more(20)
    assert stream.lost == 0
