#!/bin/bash
# Runs a small sweep on a real one-node Slurm. One task gets the warning of a time-out and the other is
# requeued as pre-emption does it; the results must equal those of the same sweep run without Slurm.
#
# Needs root, upms with the slurm extra on PATH, and Debian's packages:
#   apt-get install --no-install-recommends slurmctld slurmd slurm-client munge iproute2
#
# Everything runs in namespaces of its own. The network is loopback only, an installed Slurm is neither
# seen nor touched, and the kernel ends every daemon when this script ends.
set -euo pipefail

if [[ $$ != 1 ]]; then
    for tool in upms munged slurmctld slurmd sbatch ip unshare; do
        command -v "$tool" >/dev/null || { echo "$tool is missing. See the top of $0." >&2; exit 2; }
    done
    work=$(mktemp -d)
    if unshare --net --uts --ipc --pid --mount-proc --fork --kill-child bash "$0" "$work"; then
        rm -r "$work"
        exit
    fi
    echo "Failed. The logs are in $work." >&2
    exit 1
fi

cd "$1"
chmod 755 . # munged wants everyone to be able to reach its socket
mount -t tmpfs tmpfs /run
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, Slurm's look-ups find no configured address

wait_for() { # DESCRIPTION COMMAND...
    local deadline=$((SECONDS + 300))
    until "${@:2}"; do
        ((SECONDS < deadline)) || { echo "Gave up waiting for $1." >&2; exit 1; }
        sleep 0.5
    done
}
node_is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
holds() { (($(find "$2" -name "$3" | wc -l) >= $1)); }

export SLURM_CONF=$PWD/slurm.conf
mkdir state spool
cat >slurm.conf <<EOF
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$PWD/munge.socket,cred_expire=10
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=trial Nodes=localhost Default=YES State=UP
EOF
(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --key-file="$PWD/munge.key" --socket="$PWD/munge.socket" \
    --pid-file="$PWD/munge.pid" --seed-file="$PWD/munge.seed" &>munged.log &
wait_for munged test -S munge.socket
slurmctld -D &>slurmctld.log &
slurmd -D -N localhost &>slurmd.log &
wait_for "the node" node_is_idle
sinfo --version

cat >trial.toml <<EOF
methods = ["ga-dr-p"]
seeds = [1, 2]

[[instances]]
machines = 4
jobs = 40

[settings]
generations = [10, 100_000]

[batch]
runs = 1

[slurm]
shards = 2
minutes = 10
cpus = 1
EOF
upms sweep trial.toml --out "on slurm"
wait_for "the short runs" holds 2 "on slurm/results" '*.json'
sleep 3 # into the long runs
upms sweep trial.toml --out "on slurm" --status

array=$(squeue --noheader --format=%F | head -1)
scancel --signal=USR2 "${array}_0"
scontrol requeue "${array}_1"
wait_for "the checkpoints" holds 2 "on slurm/checkpoints" '*.npz'
wait_for "the queue to empty" queue_is_empty
upms sweep trial.toml --out "on slurm" --status
for task in 0 1; do
    scontrol show job "${array}_$task" | tr -d '\n' | grep 'JobState=COMPLETED.*Restarts=1' >/dev/null
done
scontrol shutdown

upms sweep trial.toml --out here --local
for result in here/results/*.json; do
    python3 - "$result" "on slurm/results/${result##*/}" <<'EOF'
import json, sys

here, there = (json.load(open(path)) for path in sys.argv[1:])
for key in ("value", "sequences", "history", "generations", "evaluations"):
    assert here[key] == there[key], f"{key} differs in {sys.argv[2]}"
EOF
done
echo "Both tasks were requeued once, and the results equal those of an unbroken sweep."
