import subprocess
import sys

import pytest

from edge_agent.identity.file import read_identity
from edge_agent.identity.renewal import RenewalError, renew_in_child
from tests.coordinator.identity.test_gateway import issued


async def test_a_refused_renewal_says_why_and_keeps_the_certificate(area, tmp_path):
    old = read_identity(path := issued(area, tmp_path))
    area.issuer.register.revoke("home")

    with pytest.raises(RenewalError, match=r'^this certificate of "home" has been revoked$'):
        await renew_in_child(area.address, path)

    assert read_identity(path) == old


def test_the_uplink_does_not_load_cryptography():
    program = "import sys, edge_agent.trading.uplink; sys.exit('cryptography' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
