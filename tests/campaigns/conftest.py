import pytest
import yaml

ROOM = {"cpu": 40, "ram_gb": 48, "uplink_mbps": 75, "downlink_mbps": 250}
NEEDS = {"cpu": 1, "ram_gb": 1, "uplink_mbps": 1, "downlink_mbps": 2, "reward": 1}


@pytest.fixture
def campaign(tmp_path):
    """Writes a campaign and its scenario: two hosts, and a request that needs both."""

    def write(hosts=None, requests=None, scenario=None, **keys):
        site = {
            "hosts": [ROOM | host for host in hosts or ({"name": "east"}, {"name": "west"})],
            "requests": [
                {"name": name, "availability": availability, **NEEDS}
                for name, availability in (requests or {"arm": 0.9999}).items()
            ],
            **(scenario or {}),
        }
        for name, content in (("site", site), ("trials", {"scenario": "site.yaml", **keys})):
            text = yaml.safe_dump(content, allow_unicode=True, sort_keys=False)
            (tmp_path / f"{name}.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "trials.yaml"

    return write
