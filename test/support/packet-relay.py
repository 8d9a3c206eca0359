"""Carries IP packets between two TUN devices, late and not all of them.

Usage: packet-relay.py DELAY_MS LOSS MTU. It is in Python because Node has no ioctl.
"""
import collections, contextlib, fcntl, os, random, select, struct, sys, time

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def device(name):
    fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(fd, TUNSETIFF, struct.pack("16sH22x", name, IFF_TUN | IFF_NO_PI))
    return fd


delay, loss, mtu = float(sys.argv[1]) / 1000, float(sys.argv[2]), int(sys.argv[3])
near, far = device(b"near"), device(b"far")
print("ready", flush=True)
random.seed(1)
queue = collections.deque()
while True:
    wait = max(0, queue[0][0] - time.monotonic()) if queue else None
    for source in select.select([near, far], [], [], wait)[0]:
        try:
            for _ in range(64):
                packet = os.read(source, 65536)
                if len(packet) <= mtu and random.random() >= loss:
                    queue.append((time.monotonic() + delay, far if source == near else near, packet))
        except BlockingIOError:
            pass
    while queue and queue[0][0] <= time.monotonic():
        _, target, packet = queue.popleft()
        # A device that is not up yet takes nothing.
        with contextlib.suppress(OSError):
            os.write(target, packet)
