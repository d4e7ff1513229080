"""The port option of `serve` and `web`."""

import argparse
import socket

from optimizer.errors import InputError

LOOPBACK = "127.0.0.1"


def add_port_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=8000, metavar="N", help="default: 8000")


def listen_on(host: str, port: int) -> socket.socket:
    if not 1 <= port <= 65535:
        raise InputError(f"There is no port {port}. Give a number from 1 to 65535.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = (error.strerror or str(error)).split(" (while")[0]
        raise InputError(
            f"Cannot listen on {host} port {port}: {cause}. "
            "Choose another with --port N, or with `make run PORT=N`."
        ) from error
