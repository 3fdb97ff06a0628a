from testbed.cli import options


def command(offline: options.Offline = False) -> None:
    """Pull the published images, build the project's own, and pack installed programs."""
    from testbed.images.sources import gather, is_offline
    from testbed.runtimes.engine import engine

    with engine() as client:
        for kind, outcome in gather(client, is_offline(offline)).items():
            print(f"{kind:9} {outcome}")
