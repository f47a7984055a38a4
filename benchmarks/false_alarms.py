"""Ten gigabytes of system entropy through the health tests. An alarm ends it with an error."""

import asyncio
import time

import arandom as ar
from arandom import adapters


async def main():
    began = time.perf_counter()
    async with adapters.system() | ar.health() | ar.take(10**10) as stream:
        async for _ in stream.chunks():
            pass
    print(f"no alarm in {stream.stats.delivered:,} bytes, {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    asyncio.run(main())
