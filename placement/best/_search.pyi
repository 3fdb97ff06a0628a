def bound(
    records: tuple[bytes, bytes, bytes], passes: int, seconds: float, /
) -> tuple[float, bytes]: ...
def search(
    records: tuple[bytes, bytes, bytes],
    prices: bytes,
    target: float,
    work: float,
    seconds: float,
    seed: int,
    /,
) -> list[bytes]: ...
