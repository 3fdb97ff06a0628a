"""`config`: what is merged, what is refused, and where the message points."""

from textwrap import indent

import pytest
import yaml

from placement import place
from testbed.campaigns.design import load_design, place_arms
from testbed.deploy.overrides import check_config, check_settings
from testbed.deploy.preview import preview
from testbed.errors import InputError
from testbed.files.scenario import load_scenario
from testbed.roles import STACKS
from tests.labs import CLINIC, FACTORY


def written(folder, config, base=FACTORY):
    (folder / "s.yaml").write_text(f"config:\n  {config}\n{base.read_text()}")
    return folder / "s.yaml"


def configs(path):
    scenario = load_scenario(path)
    files = preview(scenario, place(scenario.problem()), "open5gs")
    return {
        name.removeprefix("config/").removesuffix(".yaml"): yaml.load(text, yaml.BaseLoader)
        for name, text in files.items()
        if name.startswith("config/")
    }


def test_a_nodes_settings_go_over_its_roles_and_nothing_else_changes(tmp_path):
    config = (
        "smf-west: {smf: {mtu: 1300}}\n"
        "  SMF: {smf: {mtu: 1380, dns: [10.0.0.1, 10.0.0.2]}}\n"
        "  amf: {amf: {security: {ciphering_order: [NEA2]}, amf_name: 'a: #b'}}\n"
        "  ue-arm: {routingIndicator: 0010}"
    )
    expected = configs(FACTORY)
    for name, mtu in (("smf-east", "1380"), ("smf-west", "1300")):
        expected[name]["smf"] |= {"mtu": mtu, "dns": ["10.0.0.1", "10.0.0.2"]}
    expected["amf"]["amf"]["security"]["ciphering_order"] = ["NEA2"]
    expected["amf"]["amf"]["amf_name"] = "a: #b"
    expected["ue-arm"]["routingIndicator"] = "0010"
    assert configs(written(tmp_path, config)) == expected


@pytest.mark.parametrize(
    ("config", "said"),
    [
        ("smf: {smf: {pfcp: {server: [{port: 1}]}}}", "smf.smf.pfcp: .* cables and routes"),
        ("smf: {global: {parameter: {no_pfcp_rr_select: no}}}", "share one UPF"),
        ("smf: {global: none}", "expected keys and values"),
        ("gnb-hall: {slices: [{sst: 2}]}", "Set a request's `slice`"),
        ("ue: {mcc: '001'}", "network.mcc"),
        ("upf: {logger: {level: error}}", "Choose from: info, debug, trace"),
        ("upf: {logger: {file: {path: x}}}", "testbed logs"),
        ("smf: {mtu: 1380}", r"Write `smf: \{mtu: ...\}`"),
        ("smf: {smf.mtu: 1380}", r"`smf: \{mtu: ...\}`"),
        ("smf: {smf: {mtu: }}", "has no value"),
        ("smf: {smf: {mtu:1380}}", "colon and a space"),
        ("smff: {smf: {mtu: 1380}}", "Did you mean 'smf'"),
        ("db: {port: 1}", "no role or node with a config file"),
        ("amf: nowhere.yaml", "no file 'nowhere.yaml'"),
        ("logger: {level: info}", "Indent the program's whole file"),
        ("mtu: 1380", "expected keys and values"),
    ],
)
def test_an_override_that_cannot_work_is_refused_with_its_line_and_reason(tmp_path, config, said):
    path = written(tmp_path, config)
    with pytest.raises(InputError, match=f"line 2: config.*{said}"):
        check_config(path, load_scenario(path))
    with pytest.raises(InputError, match=said):
        configs(path)


def test_an_unknown_key_is_passed_on_with_a_warning(tmp_path, capsys):
    path = written(tmp_path, "smf: {smf: {mtuu: 1380}}")
    check_config(path, load_scenario(path))
    assert "not known to read this key. Did you mean 'mtu'?" in capsys.readouterr().err
    assert configs(path)["smf-east"]["smf"]["mtuu"] == "1380"


def test_a_node_that_the_lab_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no node 'smf-eats'. Did you mean 'smf-east'"):
        configs(written(tmp_path, "smf-eats: {smf: {mtu: 1380}}"))


@pytest.mark.parametrize("example", [CLINIC, FACTORY], ids=lambda path: path.stem)
def test_every_generated_key_is_known_to_be_fixed_or_free(example):
    for node, content in configs(example).items():
        found = STACKS["open5gs"].settings[node.partition("-")[0]].objections(content)
        assert [each for each in found if "cannot be overridden" not in each.cause] == []


def test_an_arms_config_is_merged_over_the_scenarios(tmp_path):
    written(tmp_path, "smf: {smf: {mtu: 1380, dns: [10.0.0.1]}}")

    def design(config):
        arms = f"arms:\n- name: a\n- name: b\n  config: {config}\n"
        (tmp_path / "c.yaml").write_text(f"scenario: s.yaml\n{arms}")
        return load_design(tmp_path / "c.yaml")

    smaller = design("{smf: {smf: {mtu: 1300}}}")
    assert [arm.scenario.model_dump()["config"]["smf"]["smf"] for arm in smaller.arms] == [
        {"mtu": mtu, "dns": ["10.0.0.1"]} for mtu in ("1380", "1300")
    ]
    assert smaller.fingerprint != design("{smf: {smf: {mtu: 1301}}}").fingerprint
    with pytest.raises(InputError, match=r"c.yaml, line 5: arms.config.gnb.tac: .*tracking area"):
        design("{gnb: {tac: 2}}")
    with pytest.raises(InputError, match=r"c.yaml, line 4: .*no node 'gnb-roof'"):
        place_arms(design("{gnb-roof: {ignoreStreamIds: false}}"))


OWN_AMF = """logger:
  file: {path: /srv/amf.log}
  level: warn
global:
#  max: {ue: 8}
amf:
  sbi: {server: [{address: 192.0.2.5}]}
  ngap:
    client:
  tai: [{plmn_id: {mcc: 262, mnc: 99}, tac: 7}]
  security: {ciphering_order: [NEA2]}
  time: {t3512: {value: 720}}
"""


@pytest.mark.parametrize(
    "config",
    ["amf: own.yaml", *(f"amf:{bar}\n{indent(OWN_AMF, '    ')}" for bar in ("", " |"))],
    ids=["path", "pasted", "block"],
)
def test_of_a_whole_file_what_the_lab_owns_is_skipped_with_a_notice(tmp_path, capsys, config):
    (tmp_path / "own.yaml").write_text(OWN_AMF)
    path = written(tmp_path, config)
    used = check_settings(load_scenario(path).config, path)
    taken = {"security": {"ciphering_order": ["NEA2"]}, "time": {"t3512": {"value": "720"}}}
    assert used == {"amf": {"amf": taken}}
    said = capsys.readouterr().err
    place = "own.yaml, line 10" if "own" in config else "s.yaml, line 12"
    assert f"{place}: config.amf: skipped amf.tai, since the AMF and every gNB" in said
    assert all(f"skipped {key}" in said for key in ("logger.file", "logger.level", "amf.sbi"))
    expected = configs(FACTORY)
    expected["amf"]["amf"]["security"]["ciphering_order"] = ["NEA2"]
    expected["amf"]["amf"]["time"] = taken["time"]
    assert configs(path) == expected


def test_an_arms_own_files_leave_no_sim_key_or_foreign_address_in_the_design(tmp_path):
    (tmp_path / "ue.yaml").write_text("supi: imsi-1\nkey: ABCD\nintegrity: {IA1: true}\n")
    (tmp_path / "upf.yaml").write_text("upf:\n  gtpu: {server: []}\n  metrics: {server: []}\n")
    arms = "arms: [{name: a, config: {ue: ue.yaml, upf: upf.yaml}}]"
    (tmp_path / "c.yaml").write_text(f"scenario: {CLINIC}\n{arms}")
    design = load_design(tmp_path / "c.yaml")
    assert design.arms[0].scenario.config == {"ue": {"integrity": {"IA1": "true"}}, "upf": {}}
    assert "ABCD" not in design.campaign.model_dump_json()
