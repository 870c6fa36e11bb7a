"""Finding out that a firewall parts the scheduler from its workers, where Dask would only wait.

Each job runs ``python -m mccover.cluster.firewall ADDRESS`` before its worker.
"""

import asyncio
import socket
import sys
from urllib.parse import urlsplit

BLOCKED = "gets no connection to"
WAY_OUT = (
    "A firewall may be in the way. If the site opens some ports, give them as `ports` and "
    "`worker_ports`; if another network is open, give `interface` and `worker_interface`. "
    "Otherwise remove the `cluster` key and use Snakemake's executor, which needs no connection, "
    "as in `--profile slurm`."
)
# A firewall that drops packets gives no answer at all. Together these take at most 18 s.
_ATTEMPTS = 3
_SECONDS_FOR_AN_ANSWER = 5.0
_SECONDS_BETWEEN_ATTEMPTS = 1.0


async def obstacle(role: str, address: str) -> str | None:
    """Why this machine cannot reach an address, if so. The kernel answers for a busy process."""
    target = urlsplit(address)
    for attempt in range(_ATTEMPTS):
        await asyncio.sleep(_SECONDS_BETWEEN_ATTEMPTS if attempt else 0)
        try:
            connecting = asyncio.open_connection(target.hostname, target.port)
            _, writer = await asyncio.wait_for(connecting, _SECONDS_FOR_AN_ANSWER)
        except OSError as error:
            cause = error.strerror or "no answer"
        else:
            writer.close()
            return None
    return f"{socket.gethostname()} {BLOCKED} the {role} at {address}: {cause}."


if __name__ == "__main__":
    sys.exit(asyncio.run(obstacle("scheduler", sys.argv[1])))
