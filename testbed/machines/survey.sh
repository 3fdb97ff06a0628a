# What a machine has, as KEY=VALUE lines. It runs as root, and changes nothing.
# Arguments: the interpreters to try, the programs to look for, where the project is installed,
# where labs are, the machine's address if the inventory gives one, and `docker` to ask that too.
PATH=$PATH:/usr/sbin:/sbin
. /etc/os-release 2>/dev/null
echo "distribution=${ID:-unknown} ${ID_LIKE:-}"
for program in $2; do
    command -v "$program" >/dev/null && echo "program=$program"
done
for marker in "$3"/*/*/ready; do
    [ -e "$marker" ] && echo "installed=${marker%/ready}"
done
if [ -d /proc/net/sctp ] || modprobe --dry-run --quiet sctp 2>/dev/null; then
    echo "sctp=yes"
fi
if [ "$6" = docker ]; then
    if command -v docker-compose || docker compose version; then
        found=yes
    fi >/dev/null 2>&1
    [ "${found:-}" ] && echo "program=compose"
    if images=$(docker image ls --quiet 2>/dev/null); then
        echo "engine=yes"
        [ "$images" ] && docker image inspect $images \
            --format 'image={{join .RootFS.Layers ","}} {{join .RepoTags " "}}'
    fi
fi
for python in $1; do
    "$python" -I -S - "$4" "$5" 2>/dev/null <<'PYTHON' && exit
import json, os, socket, sys, sysconfig

assert sys.version_info >= (3, 11)
labs, address = sys.argv[1:]
print("python=" + sys.executable)
print("version=%d.%d" % sys.version_info[:2])
print("suffix=" + sysconfig.get_config_var("EXT_SUFFIX"))
print("include=" + sysconfig.get_path("include"))
print("architecture=" + os.uname().machine)
if os.path.exists(sysconfig.get_path("include") + "/Python.h"):
    print("program=python-dev")
if os.path.exists(sysconfig.get_path("stdlib") + "/ensurepip/__main__.py"):
    print("program=python-venv")
if "CS_GNU_LIBC_VERSION" in os.confstr_names:
    print("libc=" + os.confstr("CS_GNU_LIBC_VERSION"))
for table in filter(os.path.exists, ("/proc/net/udp", "/proc/net/udp6")):
    for row in list(open(table))[1:]:
        print("port=%d" % int(row.split()[1].split(":")[1], 16))
for name in os.listdir(labs) if os.path.isdir(labs) else ():
    try:
        share = json.load(open(f"{labs}/{name}/share.json"))
    except (OSError, ValueError):
        continue
    found = {key: share[key] for key in ("lab", "token", "python")}
    print("share=" + json.dumps({**found, "folder": f"{labs}/{name}"}))
if address:
    try:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        socket.socket(family, socket.SOCK_DGRAM).bind((address, 0))
    except OSError:
        print("foreign_address=yes")
PYTHON
done
exit 0
