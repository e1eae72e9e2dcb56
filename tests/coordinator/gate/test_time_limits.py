"""A home's budget for keeping the others waiting."""

import asyncio
import time

import pytest

from coordinator.gate.time_limits import WaitingBudget
from coordinator.links.poll import Poll
from tests.coordinator.street import REAL_TIME, Street


async def hold_round(budget, **delays_s):
    """Returns the homes that were heard."""
    poll = Poll(1, delays_s)
    for home, delay_s in delays_s.items():
        asyncio.get_running_loop().call_later(delay_s, poll.note, home, None)
    await budget.wait(poll, 60)
    return set(poll.answers)


async def test_being_last_in_many_quick_rounds_costs_nothing():
    budget = WaitingBudget(0.2)
    for _ in range(100):
        assert await hold_round(budget, ann=0, bob=0.005) == {"ann", "bob"}


async def test_time_in_which_others_are_awaited_too_costs_nothing():
    assert await hold_round(WaitingBudget(0.1), ann=0.3, bob=0.3, cat=0) == {"ann", "bob", "cat"}


async def test_time_in_which_the_coordinator_is_busy_costs_nothing():
    loop = asyncio.get_running_loop()
    poll = Poll(1, ["ann"])

    def work():
        time.sleep(0.3)
        loop.call_later(0.02, poll.note, "ann", None)

    loop.call_soon(work)
    await WaitingBudget(0.1).wait(poll, 60)

    assert "ann" in poll.answers


@pytest.mark.parametrize(("others", "heard"), [(["quick"], {"quick"}), ([], {"slow"})])
async def test_a_home_that_is_slow_in_every_round_is_left_out_if_others_wait(
    tmp_path, others, heard
):
    writes = []

    def dawdling(gateway, quotes, answers):
        async def write():
            await asyncio.sleep(0.65)
            await gateway.call.write(gateway._codec.encode_request(answers))

        writes.append(asyncio.create_task(write()))

    street = Street(tmp_path)
    await street.start(answer_timeout_s=1)
    try:
        await street.join("slow", 2.0, hedge_kwh=1.0, meddle=dawdling)
        for home in others:
            await street.join(home, 3.0)
        await street.close_gate()

        assert street.ledger.participants(REAL_TIME) == heard
    finally:
        await asyncio.gather(*writes)
        await street.stop()
        for gateway in street.gateways:
            await gateway.close()
