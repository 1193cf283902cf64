"""Two network namespaces that stand in for two machines, and a link between them. It needs root, on Linux."""

import fcntl
import os
import queue
import struct
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from multiprocessing import Process

# From the range that RFC 2544 sets aside for benchmarks. It is seen only inside the namespaces.
SUBNET = "198.18.0.0/24"
ADDRESSES = ["198.18.0.1", "198.18.0.2"]
DEVICE = "wire"
LARGEST_PACKET = 65000
TUNSETIFF, TUN_WITHOUT_HEADER = 0x400454CA, 0x1001


@dataclass(frozen=True)
class Link:
    """A delay in each direction, in seconds, and a rate in bits a second. 0 leaves either as the kernel has it."""

    delay: float = 0.0
    rate: float = 0.0


def namespace(address: str) -> str:
    return f"ordinate-{address}"


def run(line: str) -> None:
    subprocess.run(line.split(), check=True)


@contextmanager
def machines(link: Link) -> Iterator[None]:
    names = [namespace(address) for address in ADDRESSES]
    with ExitStack() as stack:
        for name in names:
            run(f"ip netns add {name}")
            stack.callback(run, f"ip netns delete {name}")
        if link.delay:
            stack.enter_context(delay_line(names, link.delay))
        else:
            run(f"ip link add {DEVICE} netns {names[0]} type veth peer name {DEVICE} netns {names[1]}")
        for name, address in zip(names, ADDRESSES, strict=True):
            run(f"ip -n {name} address add {address}/24 dev {DEVICE}")
            for device in ("lo", DEVICE):
                run(f"ip -n {name} link set {device} up")
            if link.rate:
                run(f"tc -n {name} qdisc add dev {DEVICE} root tbf rate {link.rate:.0f}bit burst 128k latency 1s")
        yield


@contextmanager
def delay_line(names: list[str], delay: float) -> Iterator[None]:
    """Joins the namespaces by a process that holds each packet back, for a kernel may lack tc's netem."""
    ends = [os.open("/dev/net/tun", os.O_RDWR) for _ in names]
    for end, name in zip(ends, names, strict=True):
        fcntl.ioctl(end, TUNSETIFF, struct.pack("16sH22x", b"ordinate-tun", TUN_WITHOUT_HEADER))
        run(f"ip link set ordinate-tun netns {name} name {DEVICE} mtu {LARGEST_PACKET}")
    relay = Process(target=relay_both_ways, args=(ends, delay), daemon=True)
    relay.start()
    try:
        yield
    finally:
        relay.kill()
        for end in ends:
            os.close(end)


def relay_both_ways(ends: list[int], delay: float) -> None:
    def receive(end: int, packets: queue.SimpleQueue[tuple[float, bytes]]) -> None:
        while packet := os.read(end, LARGEST_PACKET):
            packets.put((time.perf_counter() + delay, packet))

    def send(end: int, packets: queue.SimpleQueue[tuple[float, bytes]]) -> None:
        while True:
            due, packet = packets.get()
            time.sleep(max(due - time.perf_counter(), 0))
            try:
                os.write(end, packet)
            except OSError:
                pass  # That end is down, so the packet is lost.

    # MPI spins on every core while it waits.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    for source, sink in (ends, ends[::-1]):
        packets: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        threading.Thread(target=receive, args=(source, packets)).start()
        threading.Thread(target=send, args=(sink, packets)).start()
    threading.Event().wait()
