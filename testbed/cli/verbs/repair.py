from testbed.cli import options


def command(name: options.LabName = None) -> None:
    """Replace the replicas that failed hosts and cells have taken.

    Traffic keeps flowing on the other paths meanwhile. Exits with 3 if a request is not restored.
    """
    import typer

    from testbed.cli.next_steps import suggest_on
    from testbed.lab import open_lab
    from testbed.lab.faults import standing_faults
    from testbed.lab.repair import repair
    from testbed.lab.silence import failed_by, find_failed
    from testbed.lab.switching import settle

    with open_lab(name) as lab:
        with lab.changing():
            settle(lab)  # or its silent paths would pass for failed hosts
        known = failed_by(lab.plan, (fault.target for fault in standing_faults(lab)))
        failed = find_failed(lab, known)
        done = repair(lab, failed.hosts, failed.cells, failed.links)
    print(f"Failed hosts: {', '.join(done.failed_hosts) or 'none'}")
    if done.failed_cells:
        print(f"Failed cells: {', '.join(done.failed_cells)}")
    if failed.links:
        print(f"Failed links: {', '.join(sorted(failed.links))}")
    for request, host in done.added:
        print(f"{request}: added a path through {host}")
    for request, host, cell in done.moved:
        print(f"{request}: moved its path through {host} to the cell {cell}")
    for request, reason in done.unrepaired.items():
        print(f"{request}: not restored, and keeps the paths it has: {reason}")
    suggest_on(lab, "heal" if done.unrepaired else "status")
    if done.unrepaired:
        raise typer.Exit(3)
