from numpy import int64, uint16, void
from numpy.typing import NDArray

def send(
    flows: NDArray[void],
    departed_ns: NDArray[int64],
    arrived_ns: NDArray[int64],
    copies: NDArray[uint16],
    stop: bytearray,
    ssid: int,
    grace_ns: int,
    linger_ns: int,
    timeout_ns: int,
    /,
) -> None: ...
def reflect(
    flows: NDArray[void],
    departed_ns: NDArray[int64],
    arrived_ns: NDArray[int64],
    copies: NDArray[uint16],
    stop: bytearray,
    ssid: int,
    /,
) -> None: ...
