"""The verbs by task, in the order that help and the reference give them, each with examples."""

TASKS: dict[str, dict[str, tuple[str, ...]]] = {
    "Get started": {
        "doctor": ("doctor", "doctor examples/paper.yaml --runtime netns"),
        "init": ("init my-study",),
        "validate": ("validate examples/clinic.yaml", "validate examples/inventory.yml"),
    },
    "Use a lab": {
        "up": ("up examples/clinic.yaml", "up examples/factory.yaml --runtime netns --name plant"),
        "status": ("status", "status --watch"),
        "exec": ("exec ue-arm -- ping -c 3 arm",),
        "logs": ("logs ue-arm --tail 20",),
        "capture": ("capture n3 --seconds 5 --out n3.pcap",),
        "down": ("down", "down --all"),
    },
    "Break it and bring it back": {
        "fail": ("fail east", "fail east --kind crash", "fail west --loss 10% --burst 5"),
        "heal": ("heal", "heal east"),
        "repair": ("repair",),
    },
    "Check a promise, and measure": {
        "verify": ("verify examples/clinic.yaml", "verify --depth 2 --junit verify.xml"),
        "run": ("run examples/fig8.yaml", "run examples/fig8.yaml --resume"),
        "plot": ("plot results/fig8", "plot results/fig8 results/fig8-2 --out results/both"),
    },
    "Study placement, without a lab": {
        "place": ("place examples/paper.yaml", "place examples/two-zones.yaml --plot zones.png"),
        "compare": ("compare --algorithm examples/first_fit.py:place --runs 10",),
        "simulate": ("simulate --out results/paper --runs 10",),
        "generate": ("generate --hosts 10 --requests 50 --out random.yaml",),
    },
    "Prepare machines and files": {
        "machines": ("machines prepare --inventory examples/inventory.yml",),
        "images": ("images",),
        "render": ("render examples/clinic.yaml --out rendered",),
        "schema": ("schema scenario",),
    },
}

EXAMPLES = {verb: examples for verbs in TASKS.values() for verb, examples in verbs.items()}
