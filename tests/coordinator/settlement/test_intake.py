"""Uploads that arrive together."""

import asyncio

import sqlalchemy as sql

from coordinator.ledger.schema import readings
from coordinator.settlement.intake import Intake
from gridpact.market.settlement import Reading
from tests.coordinator.settlement.area import FIRST


async def test_a_write_gets_between_the_histories_of_many_homes(area):
    homes = [f"home-{number}" for number in range(42)]
    history = [Reading(FIRST.shifted(hour), 100, 0) for hour in range(500)]
    area.ledger.note_seen(homes, FIRST.start)
    intake, count = Intake(area.ledger, area.settings.market), sql.func.count(readings.c.home)
    now = history[-1].interval.end
    uploads = [asyncio.create_task(intake.take(home, history, now)) for home in homes]

    await uploads[0]
    with area.ledger.writing() as connection:
        stored_meanwhile = connection.scalar(sql.select(count))
    await asyncio.gather(*uploads)

    assert 500 <= stored_meanwhile < 42 * 500
    assert area.ledger.read(sql.select(count)) == [(42 * 500,)]
