import asyncio

from coordinator.ledger.batching import Batcher


async def test_calls_that_come_together_share_batches_of_a_bounded_size():
    sizes = []

    async def double(numbers):
        sizes.append(len(numbers))
        return [2 * number for number in numbers]

    results = await asyncio.gather(*map(Batcher(double).submit, range(450)))

    assert results == list(range(0, 900, 2))
    assert sizes == [200, 200, 50]


async def test_a_failure_reaches_its_whole_batch_and_no_later_one():
    async def invert(numbers):
        return [1 / number for number in numbers]

    batcher = Batcher(invert)
    failures = await asyncio.gather(batcher.submit(0), batcher.submit(1), return_exceptions=True)

    assert [type(each) for each in failures] == [ZeroDivisionError] * 2
    assert await batcher.submit(4) == 0.25


async def test_a_caller_that_leaves_costs_the_others_nothing():
    started, go_on = asyncio.Event(), asyncio.Event()

    async def echo(items):
        started.set()
        await go_on.wait()
        return items

    batcher = Batcher(echo)
    leaving, staying = (asyncio.create_task(batcher.submit(name)) for name in ("ann", "bob"))
    await started.wait()
    leaving.cancel()
    go_on.set()

    assert await staying == "bob"
