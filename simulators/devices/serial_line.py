"""Opens a serial port, or a new pseudo-terminal, as a stream."""

import asyncio
import os
import termios
import tty
from collections.abc import Callable
from contextlib import ExitStack, suppress

from simulators.devices.places import Line

_PARITY_FLAGS = {"N": 0, "E": termios.PARENB, "O": termios.PARENB | termios.PARODD}


def open_line(
    line: Line, stack: ExitStack
) -> tuple[Line, asyncio.StreamReader, Callable[[bytes], None]]:
    """The line as a client should open it, what comes in, and a way to send."""
    if line.path:
        port = os.open(line.path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        stack.callback(os.close, port)
        _configure(port, line)
    else:
        # Our own hold on the far end keeps the line up between clients.
        port, far_end = os.openpty()
        stack.callback(os.close, port)
        stack.callback(os.close, far_end)
        tty.setraw(far_end)
        os.set_blocking(port, False)
        line = line._replace(path=os.ttyname(far_end))
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()

    def receive() -> None:
        try:
            data = os.read(port, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            reader.feed_data(data)
        else:
            loop.remove_reader(port)
            reader.feed_eof()

    def send(frame: bytes) -> None:
        with suppress(OSError):  # as on a wire, what nobody takes is lost
            os.write(port, frame)

    loop.add_reader(port, receive)
    stack.callback(loop.remove_reader, port)
    return line, reader, send


def _configure(port: int, line: Line) -> None:
    try:
        tty.setraw(port)
        *_, characters = termios.tcgetattr(port)
        control = termios.CS8 | termios.CREAD | termios.CLOCAL | _PARITY_FLAGS[line.parity]
        speed = getattr(termios, f"B{line.baud}")
        termios.tcsetattr(port, termios.TCSANOW, [0, 0, control, 0, speed, speed, characters])
    except termios.error as error:
        raise OSError(f"it is not a serial port that takes {line.baud} 8{line.parity}1") from error
