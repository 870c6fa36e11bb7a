import asyncio
import socket

from mccover.cluster import firewall


def test_a_port_that_drops_connections_is_an_obstacle_and_a_busy_one_is_none(monkeypatch):
    monkeypatch.setattr(firewall, "_SECONDS_BETWEEN_ATTEMPTS", 0)
    with socket.create_server(("127.0.0.1", 0), backlog=0) as server:
        address = f"tls://127.0.0.1:{server.getsockname()[1]}"
        assert asyncio.run(firewall.obstacle("worker", address)) is None
        # Its queue is full now, so the kernel ignores further connections, as a firewall does.
        monkeypatch.setattr(firewall, "_SECONDS_FOR_AN_ANSWER", 0.05)
        assert asyncio.run(firewall.obstacle("worker", address)).endswith(f"{address}: no answer.")
