"""The chaos run with a home that is metered through its meter's port."""

from unittest.mock import patch

from edge_agent.devices.ports.frames import Decoder
from simulators.chaos.checks import find_violations
from simulators.chaos.run import run_chaos


async def test_faults_in_a_meters_port_break_nothing(tmp_path):
    with patch.object(Decoder, "feed", autospec=True, side_effect=Decoder.feed) as feed:
        record = await run_chaos(2, 1, tmp_path, fused=["ash"], meter_ports=True)
    assert find_violations(record) == []
    assert feed.call_count > 500
    assert {(each.home, each.device) for each in record.faults} >= {("ash", "meter")}
